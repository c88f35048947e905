"""A trained network as a policy, in environments of any size and action form."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from noma_gym.base.arrays import Ints, Observations
from noma_gym.base.errors import InputError
from noma_gym.loop.actions import FORMS, ActionForm, Shares
from noma_gym.loop.batch import Batch

from .checkpoint import BEST, read_checkpoint
from .network import Blueprint, Network
from .shape import Shape, shape_of

PRETRAINED = Path(__file__).parent / "pretrained"


class Actor:
    """A network in one shape of environment, with `predict` as in Stable-Baselines3."""

    def __init__(self, network: Network, shape: Shape) -> None:
        self._network, self._shape = network, shape

    def predict(
        self, observation: Observations, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """Return the action for an observation, or one for each row."""
        rows = torch.tensor(np.atleast_2d(observation), dtype=torch.float32)
        size = sum(self._shape.layout.sizes)
        if rows.ndim != 2 or rows.shape[1] != size:
            raise InputError(
                f"an observation here has {size} numbers, not the shape {np.shape(observation)}"
            )
        with torch.inference_mode():
            actions = self._network(rows, self._shape).sample(deterministic)
        actions = actions.tanh() if self._shape.action == "scores" else actions
        actions = actions.clamp(max=1.0) if self._shape.action == "shares" else actions
        return (actions if np.ndim(observation) > 1 else actions[0]).numpy(), None


class Agent:
    """A checkpoint's network, and the record of how it was made."""

    def __init__(self, network: Network, record: dict[str, Any]) -> None:
        self.network, self.record = network, record
        self.action_form = network.blueprint.action
        teacher = record.get("warm_start")
        self.remark = f"warm start: imitated {teacher}" if teacher else ""

    def _actor(self, batch: Batch, form: ActionForm) -> Actor:
        offered = {feature.name: feature.scope for feature in form.layout.features}
        wanted = self.network.blueprint.features
        if missing := [name for name, scope in wanted.items() if offered.get(name) != scope]:
            raise InputError(
                f"the agent was trained on {self.record.get('env')} and reads "
                f"{', '.join(missing[:4])}, which {batch.env_id} does not show with these settings"
            )
        return Actor(self.network, shape_of(form, self.action_form))

    def model_for(self, batch: Batch) -> Actor:
        """Return a model for environments in the agent's own action form."""
        return self._actor(batch, batch.form)

    def scheduler_for(self, first: Batch) -> Any:
        """Return a scheduler that plays the agent's form on a board of its own."""
        if self.action_form == "shares" and not Shares.suits(first.simulator):
            raise InputError(
                f"the agent was trained on {self.record.get('env')} and gives shares, "
                f"which {first.env_id} does not take"
            )
        form_of = cache(lambda batch: FORMS[self.action_form](batch.simulator))
        actor = self._actor(first, form_of(first))

        def schedule(batch: Batch, row: int) -> Ints:
            form, rows = form_of(batch), np.arange(batch.num_envs) == row
            form.clear(rows)
            for _ in range(form.steps_per_slot):
                action = actor.predict(form.view(batch.simulator.observations)[row])[0]
                actions = np.broadcast_to(action, (batch.num_envs, *action.shape))
                form.decode(form.checked(actions, (batch.num_envs,)), rows)
            picks = form.board.picks[row].copy()
            form.clear(rows)
            return picks

        return schedule


def load_agent(path: Path) -> Agent:
    """Return the agent in a checkpoint, or the best one in a run's folder."""
    if path.is_dir() and not (path / BEST).exists():
        raise InputError(f"{path} holds no agent: it has no {BEST} from `noma-gym train`")
    tensors, record = read_checkpoint(path / BEST if path.is_dir() else path)
    try:
        network = Network(Blueprint(**record["blueprint"]))
        network.load_state_dict({name: tensors[name] for name in network.state_dict()})
    except (KeyError, TypeError, RuntimeError, InputError) as error:
        raise InputError(f"the checkpoint {path} is damaged: {str(error)[:200]}") from None
    if not all(weights.isfinite().all() for weights in network.parameters()):
        raise InputError(f"the checkpoint {path} holds weights that are not finite")
    return Agent(network.eval(), record)


def pretrained(env_id: str, settings: dict[str, Any]) -> Agent:
    """Return the shipped agent that was trained with the most of these settings."""
    agents = [load_agent(path) for path in sorted(PRETRAINED.glob(f"{env_id}*.safetensors"))]

    def fit(agent: Agent) -> int:
        return sum(1 if settings.get(k) == v else -1 for k, v in agent.record["settings"].items())

    return max(agents, key=fit)
