"""Caps just above and just below the solutions of small integer models, against enumeration."""

import itertools
import math

import numpy as np
import pytest

from gap_oracle import Cancellation, Outcome, RestrictQuery, Sense
from oracle_server.mip.oracle import ModelOracle
from oracle_server.solvers.base import SolverChoice
from tests.models.building import Builder
from tests.solvers.programs import installed

STYLES = "defined", "irrational", "continuous", "irrational defined", "random", "decimal"
# By how much a solution misses the cap.
MISSES = 2e-6, 3e-7, 3e-8, -3e-8
# Each solver but CP-SAT has given a false bound on these seeds without the margins on its caps,
# or for SCIP, with flow cover cuts in its strict solve.
SEEDS = {"highs": [0, 12], "scip": [9, 21], "gurobi": [126], "cplex": [113, 139], "cpsat": [113]}


def knapsack(seed):
    """A knapsack with a gain and a cost, and the values of all its solutions."""
    draw, style, builder = np.random.default_rng(seed), STYLES[seed % 6], Builder()
    top = [1, 1, 3][draw.integers(3)]
    count = 8 if top == 1 else 4
    (gains, costs), weights = draw.integers(1, 7, (2, count)), draw.integers(1, 15, count)
    if "irrational" in style:
        costs = costs * (math.pi / 3)
    elif style == "random":
        costs = draw.uniform(1, 30, count)
    elif style == "decimal":
        costs = draw.uniform(1000, 9000, count).round(2)
    items = [builder.add_variable(f"x{j}", 0, top, integer=True) for j in range(count)]
    capacity, terms = int(top * weights.sum() * 0.6), list(zip(items, costs))
    builder.add_row("capacity", zip(items, weights), upper=capacity)
    if "defined" in style:
        total = builder.add_variable("total", -math.inf)
        builder.add_row("definition", [*terms, (total, -1)], 0, 0)
        terms = [(total, 1)]
    if style == "continuous" or ("defined" in style and seed % 12 > 5):
        extra = builder.add_variable("extra", 0, 5)
        if "defined" in style:
            builder.add_row("loose", [*terms, (extra, -1)], upper=1000)
        terms.append((extra, 1))
    builder.add_objective("loss", Sense.MIN, zip(items, -gains))
    builder.add_objective("cost", Sense.MIN, terms)
    choices = np.array(list(itertools.product(range(top + 1), repeat=count)))
    return builder.build(), choices[choices @ weights <= capacity] @ np.array([-gains, costs]).T


@pytest.mark.parametrize(("name", "seed"), [(n, s) for n, seeds in SEEDS.items() for s in seeds])
def test_a_solution_near_the_cap_causes_no_false_bound(name, seed, monkeypatch):
    monkeypatch.setenv("ORACLE_SERVER_SHORTCUTS", "none")
    monkeypatch.setenv("ORACLE_SERVER_REDUCTIONS", "none" if name in ("highs", "scip") else "all")
    (model, values), solver = knapsack(seed), SolverChoice(installed(name))

    def least_loss(cap):
        return values[values[:, 1] <= cap, 0].min()

    costs = {cost for loss, cost in values.round(12) if cost and loss < least_loss(cost - 1e-9)}
    for cost, miss in itertools.product(sorted(costs)[:8], MISSES):
        query = RestrictQuery((math.inf, cost - miss), (1.0, 0.0), 1e-3)
        answer = ModelOracle("", model, solver=solver).solve(query, {}, Cancellation())
        assert answer.outcome is Outcome.FOUND
        assert answer.bound <= least_loss(cost - miss), query
