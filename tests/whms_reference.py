"""The overloaded cell's equations in plain NumPy."""

import numpy as np


def rates_of(problem, holders):
    users = np.arange(len(problem.demands))[:, None]
    kept = False if problem.assignment is None else problem.assignment
    table = problem.subcarrier_rates * np.where(kept, 1, 1 - problem.switching_cost)
    return (table * (users == np.array(holders))).sum(axis=1)


def whms_of(problem, holders):
    here = problem.demands > 0
    with np.errstate(divide="ignore"):
        return (
            problem.demands.sum()
            / (problem.demands[here] ** 2 / rates_of(problem, holders)[here]).sum()
        )
