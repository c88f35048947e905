"""The oracle of SolarHetNet-v0: a plan for the batteries, made knowing the channels and the sun."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import kernel
from noma_gym.base.problem import Answers, Solution, to_picks
from noma_gym.envs.hetnet.kernels import merit
from noma_gym.envs.hetnet.problem import SolarProblem
from noma_gym.loop.batch import Batch

from ..planning.oracles import Oracle
from .cover import covering, usual_strengths
from .power import Powering

_HORIZON = 24
_OFFERS = 20
_LEVELS = 100
_LEAST_LEVELS = 10
"""Plans are told apart by the macro battery's charge, and more coarsely by the emptiest one's."""


class Menu(NamedTuple):
    """A slot's harvest, and some assignments with what each earns and takes from the stations."""

    harvest: Floats
    assignments: list[Bools]
    merits: Floats
    energies: Floats


def _ever_cheaper(problem: SolarProblem) -> Iterator[Solution]:
    """Cover everyone, then leave out whoever weighs most on a battery, and so on."""
    weights, batteries = usual_strengths(problem), problem.battery_j[problem.cell]
    powered, batteries = Powering(problem), np.maximum(batteries, 1e-300)
    for _ in range(min(_OFFERS, len(weights))):
        solution = powered(covering(weights, powered.quotas, 2), 1)
        yield solution
        if not weights.any():  # That offer was the empty one.
            return
        burden = solution.power.sum(axis=1) / batteries
        burden += problem.in_outage(solution.rates) & weights.any(axis=1)
        weights[burden.argmax()] = 0.0
    yield powered(np.zeros(weights.shape, dtype=bool), 1)


def _menu(problem: SolarProblem, gee_scale: float) -> Menu:
    full = problem.model_copy(update={"available_energy_j": problem.battery_j})
    offers = list(_ever_cheaper(full))
    served = (~problem.in_outage(np.array([each.rates for each in offers]))).sum(axis=1)
    by_user = np.array([each.power for each in offers]).sum(axis=2)
    stations = len(problem.battery_j)
    return Menu(
        problem.harvest_j,
        [each.assignment for each in offers],
        np.array([merit(n, each.value, gee_scale) for n, each in zip(served, offers, strict=True)]),
        np.array([np.bincount(problem.cell, each, stations) for each in by_user]),
    )


class _Plans(NamedTuple):
    """The best plan so far for each level of the batteries."""

    totals: Floats
    """Minus infinity where no plan ends."""
    stored: Floats
    first: Ints


def _new_plans(stations: int) -> _Plans:
    size = (_LEVELS + 1) * _LEAST_LEVELS
    return _Plans(np.full(size, -np.inf), np.zeros((size, stations)), np.full(size, -1))


@kernel
def _extend(
    plans: _Plans, longer: _Plans, merits: Floats, energies: Floats, capacity: Floats
) -> None:
    """Let every plan take each offer that it can pay for. `stored` is what it may spend."""
    longer.totals.fill(-math.inf)
    for plan in range(len(plans.totals)):
        spare = plans.stored[plan]
        for offer in range(len(merits) if plans.totals[plan] > -math.inf else 0):
            least = macro = 1.0
            for station in range(len(spare) - 1, -1, -1):
                macro = (spare[station] - energies[offer, station]) / max(capacity[station], 1e-300)
                least = min(least, macro)
            if least < 0.0:
                continue
            level = int(_LEVELS * min(macro, 1.0)) * _LEAST_LEVELS + int(9.9 * least)
            if plans.totals[plan] + merits[offer] > longer.totals[level]:
                longer.totals[level] = plans.totals[plan] + merits[offer]
                longer.first[level] = plans.first[plan] if plans.first[plan] >= 0 else offer
                for station in range(len(spare)):
                    longer.stored[level, station] = spare[station] - energies[offer, station]


@kernel
def _charge(plans: _Plans, harvest: Floats, capacity: Floats, circuit: Floats) -> None:
    for plan in range(len(plans.totals)):
        for station in range(len(capacity) if plans.totals[plan] > -math.inf else 0):
            stored = min(plans.stored[plan, station] + harvest[station], capacity[station])
            plans.stored[plan, station] = max(stored - circuit[station], 0.0)


def best_first_offer(problem: SolarProblem, menus: list[Menu]) -> int:
    """Dynamic programming that keeps the best plan for each level of the batteries."""
    capacity, circuit = problem.battery_j, problem.circuit_energy_j
    plans, longer = _new_plans(len(capacity)), _new_plans(len(capacity))
    plans.totals[0], plans.stored[0] = 0.0, problem.available_energy_j
    for index, menu in enumerate(menus):
        _charge(plans, menu.harvest * float(index > 0), capacity, circuit)
        _extend(plans, longer, menu.merits, menu.energies, capacity)
        plans, longer = longer, plans
    return int(plans.first[plans.totals.argmax()])


class Hindsight(Oracle):
    """Chooses from a menu for every coming slot so that the batteries earn the most."""

    def __init__(self) -> None:
        super().__init__()
        self._menus: dict[tuple[Batch, int], dict[tuple[int, int], Menu]] = {}

    def _ahead(self, batch: Batch, row: int) -> list[Menu]:
        """Return the menus from this slot on. Those of the episode are made only once."""
        episode, now = int(batch.simulator.keys[row]), int(batch.simulator.slots[row])
        end = max(min(now + _HORIZON, batch.settings.episode_length), now + 1)
        known = self._menus.get((batch, row), {}) if now else {}
        menus = {(episode, slot): known.get((episode, slot)) for slot in range(now, end)}
        if not all(menus.values()):
            twin, rows = self.twin(batch), np.arange(batch.num_envs) == row
            simulator: Any = twin.rewind(rows)
            for key, menu in menus.items():
                simulator.world.known[row] = simulator.world.cnr[row]
                menus[key] = menu or _menu(simulator.problem(row), simulator.rules.gee_scale)
                twin.play(rows)
        kept = self._menus[batch, row] = {key: menu for key, menu in menus.items() if menu}
        return list(kept.values())

    def __call__(self, batch: Batch, rows: Bools) -> Answers:
        picks = []
        for row in rows.nonzero()[0].tolist():
            ahead, now = self._ahead(batch, row), batch.problem(row)
            chosen = ahead[0].assignments[best_first_offer(now, ahead)]  # type: ignore[arg-type]
            picks.append(to_picks(chosen, batch.simulator.quotas.places))
        return Answers(np.array(picks))
