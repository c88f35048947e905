"""Figures 3 to 9 of Baidas, Al-Mubarak, Alsusa and Awad."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from noma_gym.base.charts import Chart
from noma_gym.base.solving import solve
from noma_gym.base.tables import Table
from noma_gym.evaluation.statistics import Estimate, estimate, format_estimate, ratio_of_means

from ..hetnet.matching import swaps_at_random_energy
from .claims import Advance, Claim, Reproduction, problems, series

_SCENARIOS = (1, 2)
_SCHEMES = ("da-swap", "search", "ofdma-cover", "cover")
_TOTALS = {
    "sum-rate": "Sum-rate, bit/s/Hz",
    "energy": "Energy, J",
    "gee": "GEE, bit/J/Hz",
    "outage": "Users in outage",
}
_SWAPS = "the paper does not give the energies behind its preference lists, so two are shown"
_PRICES = (
    "the count depends on how far the price must climb from 0, and so on the unstated topology"
)

Samples = dict[tuple[Any, ...], list[Any]]


def _among(problem: Any, solution: Any) -> Any:
    """Return the problem with only the users whom a solution serves."""
    served = ~problem.in_outage(solution.rates)
    return problem.replace(gains=problem.gains * served[:, None])


def _facts(problem: Any, quick: bool, rng: np.random.Generator) -> Iterator[tuple[str, str, Any]]:
    macro, effort = problem.cell == 0, {"solves": 200} if quick else {}
    found = {each: solve(problem, each, **effort if each == "search" else {}) for each in _SCHEMES}
    found["search, same users"] = solve(_among(problem, found["da-swap"]), "search", **effort)
    found["da-swap, OFDMA's users"] = solve(_among(problem, found["ofdma-cover"]), "da-swap")
    yield "da-swap", "any swap at random", 100.0 * bool(swaps_at_random_energy(problem, rng))
    for scheme, solution in found.items():
        missed = problem.in_outage(solution.rates)
        powered = problem.available_energy_j >= problem.circuit_energy_j
        facts = solution.iterations | {
            "gee": solution.value,
            "sum-rate": solution.rates.sum(),
            "energy": solution.power.sum() + problem.circuit_energy_j[powered].sum(),
            "outage": missed.sum(),
            "rates": solution.rates,
            "missed": 100.0 * missed,
            "counts": [
                *(solution.assignment[tier].sum(axis=0).mean() for tier in (macro, ~macro)),
                solution.assignment.sum(axis=1).mean(),
            ],
        }
        for stage, users in ((1, macro), (2, macro | True)) if scheme == "da-swap" else ():
            nested = solve(
                problem.replace(assignment=solution.assignment & users[:, None]), "nested"
            )
            facts |= {f"{loop} {stage}": count for loop, count in nested.iterations.items()}
            facts["any swap"] = 100.0 * bool(facts["swaps"])
        yield from ((scheme, name, value) for name, value in facts.items())


def _claims(samples: Samples) -> Iterator[Claim]:
    def gee_ratio(above: tuple[int, str], below: tuple[int, str]) -> Estimate:
        """GEE rises when weak users go unserved, so only instances of equal outage count."""
        alike = np.equal(samples[*above, "outage"], samples[*below, "outage"])
        if not alike.any():
            return {"mean": 0.0, "low": None, "high": None}
        return ratio_of_means(*(np.array(samples[*each, "gee"])[alike] for each in (above, below)))

    for scenario, swapped in zip(_SCENARIOS, (78, 46), strict=True):
        ours, where = (scenario, "da-swap"), f"Scenario {scenario}: "
        fewer = np.subtract(samples[scenario, "ofdma-cover", "outage"], samples[*ours, "outage"])
        yield Claim(
            where + "GEE over that of search, at equal outage",
            "comparable",
            (0.9, 1.1),
            gee_ratio(ours, (scenario, "search, same users")),
            "search stands in for the paper's global optimiser, and finds better assignments",
        )
        yield Claim(
            where + "GEE over OFDMA's, at equal outage",
            "well above",
            (1.1, math.inf),
            gee_ratio((scenario, "da-swap, OFDMA's users"), (scenario, "ofdma-cover")),
            "NOMA's lead is in the users that it serves",
        )
        yield Claim(where + "OFDMA's extra users in outage", "more", (0, math.inf), estimate(fewer))
        yield Claim(
            where + "rounds of deferred acceptance, macro tier",
            "under 10",
            (-math.inf, 10),
            estimate(samples[*ours, "macro_rounds"]),
        )
        for stage, most in ((1, 5), (2, 7)):
            yield Claim(
                where + f"Dinkelbach iterations, stage {stage}",
                f"under {most}",
                (-math.inf, most),
                estimate(samples[*ours, f"dinkelbach {stage}"]),
                _PRICES,
            )
        for lists, fact in (
            ("our energies", "any swap"),
            ("random energies", "any swap at random"),
        ):
            yield Claim(
                where + f"instances with a swap, {lists}, %",
                f"{swapped}",
                (swapped - 5, swapped + 5),
                estimate(samples[*ours, fact]),
                _SWAPS,
            )
    yield Claim(
        "GEE in Scenario 2 over Scenario 1, at equal outage",
        "higher",
        (1, math.inf),
        gee_ratio((2, "da-swap"), (1, "da-swap")),
    )


def _charts(samples: Samples) -> Iterator[Chart]:
    def by_entry(
        title: str, unit: str, fact: str, scenario: int, names: Any, axis: str = "User"
    ) -> Chart:
        bars = [
            series(
                scheme, names, list(map(estimate, np.transpose(samples[scenario, scheme, fact])))
            )
            for scheme in _SCHEMES[:3]
        ]
        return Chart(f"HetNet Figure {title}, Scenario {scenario}", axis, unit, bars, "bars")

    def by_scenario(title: str, unit: str, facts: dict[str, str]) -> Chart:
        bars = [
            series(
                f"Scenario {each}",
                list(facts.values()),
                [estimate(samples[each, "da-swap", fact]) for fact in facts],
            )
            for each in _SCENARIOS
        ]
        return Chart(f"HetNet Figure {title}", "", unit, bars, "bars")

    for fact, unit in _TOTALS.items():
        bars = [
            series(
                f"Scenario {each}",
                _SCHEMES,
                [estimate(samples[each, scheme, fact]) for scheme in _SCHEMES],
            )
            for each in _SCENARIOS
        ]
        yield Chart(f"HetNet Figure 3: {unit.partition(',')[0]}", "", unit, bars, "bars")
    for each in _SCENARIOS:
        yield by_entry("4: rate of each user", "bit/s/Hz", "rates", each, range(1, 21))
        yield by_entry("5: outage of each user", "%", "missed", each, range(1, 21))
        names = [
            "Macro users\nper subcarrier",
            "Small cells' users\nper subcarrier",
            "Subcarriers\nper user",
        ]
        yield by_entry(f"{5 + each}: links", "Mean", "counts", each, names, "")
    loops = {"macro_rounds": "Alg. 1\nstage 1", "small_rounds": "Alg. 1\nstage 2"}
    loops |= {
        f"{loop} {stage}": f"Alg. {number}\nstage {stage}"
        for number, loop in ((2, "dinkelbach"), (3, "tangents"))
        for stage in (1, 2)
    }
    yield by_scenario("8: iterations", "Mean", loops)
    yield by_scenario(
        "9: swap matching",
        "Mean per instance",
        {"swap_rounds": "Runs of Algorithm 4", "swaps": "Swaps"},
    )


def run(quick: bool, advance: Advance) -> Reproduction:
    """Return the paper's reproduction."""
    count, rng = 12 if quick else 300, np.random.default_rng(0)
    samples: Samples = defaultdict(list)
    for scenario in _SCENARIOS:
        for problem in problems(
            "HarvestingHetNet-v0", count, scenario=scenario, initial_charge=0.5
        ):
            for scheme, name, value in _facts(problem, quick, rng):
                samples[scenario, scheme, name].append(value)
            advance(0.5 / count)
    rows = [
        [
            f"{scheme}, Scenario {each}",
            *(format_estimate(estimate(samples[each, scheme, fact])) for fact in _TOTALS),
        ]
        for each in _SCENARIOS
        for scheme in _SCHEMES
    ]
    return Reproduction(
        "Baidas, Al-Mubarak, Alsusa and Awad: the energy-harvesting HetNet",
        f"{count} instances of each scenario, one slot each with half-full batteries; "
        "claims are on da-swap.",
        list(_claims(samples)),
        [Table("Figure 3 in numbers", ["Scheme", *_TOTALS.values()], rows), *_charts(samples)],
    )
