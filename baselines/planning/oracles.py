"""What the look-ahead oracles share: a copy of the world to run ahead in."""

import copy
from collections.abc import Sequence

import numpy as np

from noma_gym.base.arrays import Ints
from noma_gym.base.problem import to_assignment
from noma_gym.loop.batch import Batch
from noma_gym.loop.simulator import Simulator
from noma_gym.policies.schedulers import Rule


class Twin:
    """A copy of a batch that can be set back to the original's present."""

    def __init__(self, original: Batch) -> None:
        shared = {id(each): each for each in original.simulator.constants}
        self.batch = copy.deepcopy(original, shared)
        self._original = original.simulator

    def rewind(self, row: int) -> Simulator:
        """Return the copy's world, with one environment as the original's is now."""
        for target, source in zip(self.batch.simulator.state, self._original.state, strict=True):
            target[row] = source[row]
        return self.batch.simulator

    def play(self, row: int, picks: Ints) -> float:
        """Run one environment of the copy through a slot, and return the reward."""
        simulator, board = self.batch.simulator, self.batch.form.board
        board.picks[row] = picks
        rows = np.arange(simulator.num_envs) == row
        if simulator.power:  # It plans for the step's usual power, whoever sets the real one.
            assignment = to_assignment(picks, simulator.num_users)
            simulator.power.asked[row] = simulator.power_for(row, assignment)
            simulator.grant_power(rows, board.picks)
        simulator.slots[row] += 1
        simulator.advance(rows, board.picks)
        return float(simulator.rewards[row])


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


class Rollout(Oracle):
    """Runs each of some schedulers through the true future, and follows the best for one slot."""

    def __init__(self, schedulers: Sequence[Rule], horizon: int) -> None:
        super().__init__()
        self._schedulers, self._horizon = schedulers, horizon

    def __call__(self, batch: Batch, row: int) -> Ints:
        twin, tried = self.twin(batch), []
        left = batch.settings.episode_length - int(batch.simulator.slots[row])
        for scheduler in self._schedulers:
            twin.rewind(row)
            first = scheduler(twin.batch, row)
            total = twin.play(row, first)
            for _ in range(min(self._horizon, left) - 1):
                total += twin.play(row, scheduler(twin.batch, row))
            tried.append((total, first))
        return max(tried, key=lambda entry: entry[0])[1]
