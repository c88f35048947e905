"""What the look-ahead oracles share: a copy of the world to run ahead in."""

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.problem import IDLE, Answers, to_assignment
from noma_gym.loop.batch import Batch
from noma_gym.loop.simulator import Simulator
from noma_gym.policies.schedulers import Rule


class Twin:
    """A copy of a batch that can be set back to the original's present."""

    def __init__(self, original: Batch) -> None:
        self.batch = Batch(
            original.env_id, original.num_envs, original.settings.given() | {"bound": False}
        )
        self.batch.started = True
        self._original = original.simulator

    def rewind(self, rows: Bools) -> Simulator:
        """Return the copy's world, with these environments as the original's are now."""
        for target, source in zip(self.batch.simulator.state, self._original.state, strict=True):
            target[rows] = source[rows]
        return self.batch.simulator

    def running(self, rows: Bools) -> Bools:
        """Return those of the rows whose episode has slots left in the copy."""
        return rows & (self.batch.simulator.slots < self.batch.settings.episode_length)

    def play(self, rows: Bools, picks: Ints | int = IDLE) -> Floats:
        """Run these environments of the copy through a slot, and return their rewards."""
        simulator, board = self.batch.simulator, self.batch.form.board
        board.picks[rows] = picks
        if simulator.power:  # It plans for the step's usual power, whoever sets the real one.
            for row in rows.nonzero()[0].tolist():
                assignment = to_assignment(board.picks[row], simulator.num_users)
                simulator.power.asked[row] = simulator.power_for(row, assignment)
            simulator.grant_power(rows, board.picks)
        simulator.slots += rows
        simulator.advance(rows, board.picks)
        return simulator.rewards[rows]


class Oracle:
    """A scheduler that sees what no policy may."""

    remark = "sees the future"

    def __init__(self) -> None:
        self._twins: dict[Batch, Twin] = {}

    def twin(self, batch: Batch) -> Twin:
        """Return the copy of a batch."""
        if batch not in self._twins:
            self._twins[batch] = Twin(batch)
        return self._twins[batch]


class Peeking:
    """A rule that sees the slot's true channel."""

    remark = "sees the true channel"

    def __init__(self, rule: Rule) -> None:
        self._rule = rule

    def __call__(self, batch: Batch, rows: Bools) -> Answers:
        return self._rule(batch, rows)
