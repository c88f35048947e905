"""The oracle of SolarHetNet-v0: a plan for the batteries, made knowing the channels and the sun."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.problem import IDLE, Solution, to_picks
from noma_gym.envs.hetnet.kernels import merit
from noma_gym.envs.hetnet.problem import SolarProblem
from noma_gym.loop.batch import Batch

from ..planning.oracles import Oracle
from .cover import covering, usual_strengths
from .power import powered

_HORIZON = 24
_OFFERS = 20
_LEVELS = 100


class Menu(NamedTuple):
    """A slot's harvest, and some assignments with what each earns and takes from the stations."""

    harvest: Floats
    picks: list[Ints]
    merits: Floats
    energies: Floats


def _ever_cheaper(problem: SolarProblem) -> Iterator[Solution]:
    """Cover everyone, then leave out whoever weighs most on a battery, and so on."""
    weights, batteries = usual_strengths(problem), problem.battery_j[problem.cell]
    for _ in range(min(_OFFERS, len(weights))):
        solution = powered(problem, covering(weights, problem.quotas, 2), 1)
        yield solution
        burden = solution.power.sum(axis=1) / np.maximum(batteries, 1e-300)
        burden[problem.in_outage(solution.rates) & weights.any(axis=1)] += 1.0
        weights[burden.argmax()] = 0.0
    yield powered(problem, np.zeros(weights.shape, dtype=bool), 1)


def _menu(problem: SolarProblem, gee_scale: float) -> Menu:
    full = problem.model_copy(update={"available_energy_j": problem.battery_j})
    offers = list(_ever_cheaper(full))
    served = [int((~problem.in_outage(each.rates)).sum()) for each in offers]
    stations = len(problem.battery_j)
    return Menu(
        problem.harvest_j,
        [to_picks(each.assignment, problem.quotas.places) for each in offers],
        np.array([merit(n, each.value, gee_scale) for n, each in zip(served, offers, strict=True)]),
        np.array([np.bincount(problem.cell, each.power.sum(axis=1), stations) for each in offers]),
    )


def best_first_offer(problem: SolarProblem, menus: list[Menu]) -> int:
    """Dynamic programming that keeps the best plan for each level of the batteries."""
    capacity, circuit = problem.battery_j, problem.circuit_energy_j
    stored, totals, first = problem.available_energy_j[None], np.zeros(1), np.zeros(1, dtype=int)
    for index, menu in enumerate(menus):
        stored = np.minimum(stored + menu.harvest, capacity) if index else stored
        spare = np.where(stored > circuit, stored - circuit, 0.0)
        plan, offer = np.nonzero((menu.energies <= spare[:, None]).all(axis=2))
        stored, totals = spare[plan] - menu.energies[offer], totals[plan] + menu.merits[offer]
        first = first[plan] if index else offer
        charge = stored / np.maximum(capacity, 1e-300)
        levels = np.floor(_LEVELS * charge[:, 0]) + np.floor(9.9 * charge.min(axis=1)) / 10.0
        ranked = np.argsort(-totals)
        kept = ranked[np.unique(levels[ranked], return_index=True)[1]]
        stored, totals, first = stored[kept], totals[kept], first[kept]
    return int(first[totals.argmax()])


class Hindsight(Oracle):
    """Chooses from a menu for every coming slot so that the batteries earn the most."""

    def __init__(self) -> None:
        super().__init__()
        self._menus: dict[tuple[Batch, int], dict[bytes, Menu]] = {}

    def __call__(self, batch: Batch, row: int) -> Ints:
        twin, settings = self.twin(batch), batch.settings
        simulator: Any = twin.rewind(row)
        known, menus, ahead = self._menus.get((batch, row), {}), {}, []
        now = simulator.problem(row)
        for _ in range(min(_HORIZON, settings.episode_length - int(simulator.slots[row]))):
            simulator.world.known[row] = simulator.world.cnr[row]
            problem = simulator.problem(row)
            key = problem.gains.tobytes() + problem.harvest_j.tobytes()
            menus[key] = known.get(key) or _menu(problem, simulator.rules.gee_scale)
            ahead.append(menus[key])
            twin.play(row, np.full_like(ahead[0].picks[0], IDLE))
        self._menus[batch, row] = menus
        return ahead[0].picks[best_first_offer(now, ahead)]
