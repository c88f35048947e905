"""A trained network as a policy, in environments of any size and action form."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from noma_gym.base.arrays import Bools, Observations
from noma_gym.base.errors import InputError
from noma_gym.base.settings import POWER_FORMS
from noma_gym.loop.actions import ActionForm
from noma_gym.loop.batch import Batch
from noma_gym.loop.forms import new_form
from noma_gym.loop.sharing import Team
from noma_gym.policies.distributed import SharedModel
from noma_gym.policies.making import shipped_agents
from noma_gym.policies.schedulers import Scheduler

from .blueprint import Blueprint
from .checkpoint import BEST, read_checkpoint
from .network import Network
from .shape import Shape, shape_of

_NO_OTHER_TASK = ("action", "bound", "trace_part", "harvest_part", "traffic_part")
"""Testing is expected to differ from training in these."""
_MOST_NAMED = 3


class Actor:
    """A network in one shape of environment, with `predict` as in Stable-Baselines3."""

    plays_batches = True

    def __init__(
        self, network: Network, shape: Shape, remark: str = "", *, own_scale: bool = True
    ) -> None:
        self._network, self._shape, self.remark = network, shape, remark
        self._space = shape.layout.space() if own_scale else None

    def _check(self, rows: Observations) -> None:
        size, space = sum(self._shape.layout.sizes), self._space
        if rows.ndim != 2 or rows.shape[1] != size:
            raise InputError(f"an observation here has {size} numbers, not the shape {rows.shape}")
        if space is not None and not np.all((rows >= space.low) & (rows <= space.high)):
            raise InputError(
                "the observation lies outside the environment's space, so it has been rescaled; "
                "give make_policy the wrapped environment, or the agent the raw observation"
            )

    def predict(
        self, observation: Observations, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """Return the action for an observation, or one for each row."""
        rows = np.array(observation, dtype=np.float32, ndmin=2)
        self._check(rows)
        with torch.inference_mode():
            actions = self._network(torch.from_numpy(rows), self._shape).sample(deterministic)
        actions = actions.tanh() if self._shape.action == "scores" else actions
        actions = actions.clamp(max=1.0) if self._shape.action == "shares" else actions
        return (actions if np.ndim(observation) > 1 else actions[0]).numpy(), None


class _OnOwnBoard(Scheduler):
    """Plays an agent's action form on a board of its own, and hands on what comes of it."""

    def __init__(self, batch: Batch, form: ActionForm, actor: Actor, form_name: str) -> None:
        super().__init__(batch)
        self.has_schemes = form.num_schemes > 0
        self._form, self._actor, self.remark = form, actor, actor.remark
        self.has_power, self.has_weights = form_name in POWER_FORMS, form_name == "weights"

    def decide(self, rows: Bools) -> None:
        form, simulator = self._form, self.batch.simulator
        if not rows.any():
            return
        form.clear(rows)
        before = simulator.schemes.copy()
        for _ in range(form.steps_per_slot):
            actions = self._actor.predict(form.view(simulator.observations))[0]
            form.decode(form.checked(actions, (form.num_envs,)), rows)
        self.enter_schemes(rows, simulator.schemes[rows] if form.num_schemes else None)
        simulator.schemes[:] = before
        if len(self.plan.weights):
            self.plan.weights[rows] = 0.5 * (actions[rows] + 1.0)
        super().decide(rows)
        form.clear(rows)

    def decide_one(self, row: int) -> None:
        power = self._form.power
        self.enter(row, self._form.board.picks[row], None if power is None else power[row])


def _comparable(value: Any) -> Any:
    """A suite and a command line reach the same file by different paths."""
    return Path(value).name.replace(".py:", ":") if isinstance(value, str) else value


class Agent:
    """A checkpoint's network, and the record of how it was made."""

    def __init__(self, network: Network, record: dict[str, Any]) -> None:
        self.network, self.record = network, record
        self.action_form = network.blueprint.action
        self.observation_wrappers: list[str] = record.get("observation_wrappers", [])
        """Without any, it reads the environment's own observation behind any wrapper."""

    def _trained_with(self, batch: Batch) -> list[str]:
        """Return the settings of its training that the batch does not have."""
        fields, now = type(batch.settings).model_fields, batch.settings.record()
        then = self.record.get("settings", {}) | self.record.get("implied_settings", {})
        then = {name: then.get(name, field.default) for name, field in fields.items()}
        return [
            f"{name}={_comparable(then[name])}"
            for name in now
            if name not in _NO_OTHER_TASK and _comparable(then[name]) != _comparable(now[name])
        ]

    def _remark(self, batch: Batch) -> str:
        teacher, env_id = (
            self.record.get("warm_start"),
            self.record.get("base_env") or self.record.get("env"),
        )
        how = "gradient of the rates" if teacher == "gradient" else f"imitated {teacher}"
        parts = [f"warm start: {how}"] if teacher else []
        parts += [f"trained behind {_comparable(each)}" for each in self.record.get("wrappers", ())]
        if env_id != batch.env_id:
            parts.append(f"trained on {env_id}")
        elif other := self._trained_with(batch):
            more = f" and {len(other) - _MOST_NAMED} more" * (len(other) > _MOST_NAMED)
            parts.append(f"trained with other settings: {', '.join(other[:_MOST_NAMED])}{more}")
        return "; ".join(parts)

    def _actor(self, batch: Batch, form: ActionForm) -> Any:
        offered = {feature.name: feature.scope for feature in form.layout.features}
        wanted = self.network.blueprint.features
        if missing := [name for name, scope in wanted.items() if offered.get(name) != scope]:
            raise InputError(
                f"the agent was trained on {self.record.get('env')} and reads "
                f"{', '.join(missing[:4])}, which {batch.env_id} does not show with these settings"
            )
        shape, remark = shape_of(form, self.action_form), self._remark(batch)
        if self.action_form != "local":
            return Actor(self.network, shape, remark, own_scale=not self.observation_wrappers)
        team = Team(form.layout, 1)
        shared = SharedModel(Actor(self.network, shape._replace(layout=team.layout)), team)
        shared.remark = "; ".join(filter(None, [shared.remark, remark]))
        return shared

    def fits(self, batch: Batch) -> bool:
        """Whether its actions are those of a batch as they are."""
        alike = self.network.blueprint.schemes == (batch.form.num_schemes > 0)
        return alike and self.action_form == batch.settings.action

    def model_for(self, batch: Batch) -> Any:
        """Return a model for environments in the agent's own action form."""
        return self._actor(batch, batch.form)

    def scheduler_for(self, batch: Batch) -> Scheduler:
        """Return a scheduler for environments in any action form."""
        if self.action_form not in batch.settings.forms():
            raise InputError(
                f"the agent was trained on {self.record.get('env')} and gives {self.action_form}, "
                f"which {batch.env_id} does not take"
            )
        with_schemes = self.network.blueprint.schemes and batch.simulator.num_schemes > 0
        if self.action_form == "schemes" and not with_schemes:
            raise InputError("the agent chooses only coding schemes, so it needs delivery='nr'")
        form = new_form(self.action_form, batch.simulator, with_schemes=with_schemes)
        return _OnOwnBoard(batch, form, self._actor(batch, form), self.action_form)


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
    """Return the shipped agent for this action form that shares the most of these settings.

    A longer history than an agent's own serves it as well.
    """
    agents = [load_agent(path) for path in shipped_agents(env_id)]
    recipe_form = agents[-1].action_form  # The file without a variant in its name sorts last.

    def fit(agent: Agent) -> int:
        own = agent.record["settings"]
        read = settings | {"history": min(settings.get("history", 0), own.get("history", 0))}
        alike = sum(1 if read.get(name) == value else -1 for name, value in own.items())
        is_special = agent.action_form not in (recipe_form, settings["action"])
        return alike + (agent.action_form == settings["action"] != recipe_form) - 9 * is_special

    return max(agents, key=fit)
