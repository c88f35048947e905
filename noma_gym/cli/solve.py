"""`noma-gym solve`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from noma_gym.base.solving import load_problem, solve
from noma_gym.base.tables import Table
from noma_gym.cli.options import AsJson, parse_assignments, print_json

EXAMPLE = "problem.json --method jspa"
SOLUTION_FORMAT = 1


def run(
    file: Annotated[Path, typer.Argument(help="A problem in JSON.")],
    method: Annotated[str, typer.Option(help="A method of the problem's kind.")] = "optimal",
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="An option of the method; repeat."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Solve one problem."""
    problem = load_problem(file)
    solution = solve(problem, method, **parse_assignments(assignments))
    if as_json:
        fields = {key: np.asarray(value).tolist() for key, value in asdict(solution).items()}
        fields |= {key: None for key in ("value", "bound") if fields[key] == np.inf}
        header = {"format_version": SOLUTION_FORMAT, "kind": problem.kind, "method": method}
        print_json(header | fields | {"proven": solution.proven})
        return
    rows = [
        [str(user), " ".join(map(str, np.flatnonzero(used))) or "-", f"{power:.4g}", f"{rate:.6g}"]
        for user, (used, power, rate) in enumerate(
            zip(solution.assignment, solution.power.sum(axis=1), solution.rates, strict=True)
        )
    ]
    headings = ["User", "Subcarriers", "Power, W", f"Rate, {problem.rate_unit}"]
    Table(f"{method} on {file}", headings, rows, text_columns=(0, 1)).show()
    if not solution.feasible and solution.value in (0.0, np.inf):
        print(
            "Infeasible: the rate targets cannot all be met"
            if solution.proven
            else "No assignment was found that meets the rate targets"
        )
        return
    print(f"Value: {solution.value:.10g} ({problem.objective_text})")
    if not solution.feasible:
        print("Some users miss their minimum rate")
    if solution.bound is not None:
        print(f"Bound: {solution.bound:.10g} ({'' if solution.proven else 'not '}proven optimal)")
    for name, count in solution.iterations.items():
        print(f"Iterations, {name}: {count:g}")
