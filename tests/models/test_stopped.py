"""A stopped solve gives its best solution and a true bound, and any solve its other solutions."""

import math
from itertools import count, product

import numpy as np
import pytest

from gap_oracle import Cancellation, Outcome, RestrictQuery
from oracle_server.mip import shortcuts
from tests.models.random_models import ask, build, variables

ITEMS, ROWS = 16, 20
CHOICES = np.array(list(product([0, 1], repeat=ITEMS)))
FREE = -math.inf, -math.inf


def packing(seed):
    """An oracle that maximises two gains with constants, and a test and the values of solutions."""
    draw = np.random.default_rng(seed)
    gains, sizes = draw.integers(20, 100, (2, ITEMS + 1)), draw.integers(20, 100, (ROWS, ITEMS))
    gains[1] = 120 - gains[0]
    room = sizes.sum(axis=1) // 2
    sides, boxes = [(-math.inf, each) for each in room], [(0, 1)] * ITEMS
    oracle = build(gains, ["max"] * 2, sizes, sides, boxes, [True] * ITEMS)

    def check(solution):
        x = variables(solution.detail, ITEMS)
        assert (sizes @ x <= room).all()
        assert solution.values == tuple(gains @ [*x, 1])

    feasible = CHOICES[(room >= CHOICES @ sizes.T).all(axis=1)]
    return oracle, check, feasible @ gains[:, :-1].T + gains[:, -1]


@pytest.mark.parametrize("setting", ["", "none"])
@pytest.mark.parametrize("weights", [(3.0, 0.0), (1.0, 1.5)])
def test_a_stopped_solve_gives_a_true_bound_and_its_incumbent(setting, weights, monkeypatch):
    monkeypatch.setenv(shortcuts.SETTING, setting)
    useful = 0
    for looks in 8, 16, 32, 64, 128:
        oracle, check, values = packing(1)
        # The clock moves by one each time that the solve looks at it.
        cancellation = Cancellation(looks, now=count().__next__)
        answer = oracle.solve_restrict(RestrictQuery(FREE, weights), {}, cancellation)
        if answer.bound is not None:
            assert answer.bound <= -(values @ weights).max()
        if answer.solution is not None:
            check(answer.solution)
        if answer.outcome is Outcome.UNKNOWN and answer.solution and answer.bound is not None:
            useful += answer.bound > -1.2 * (values @ weights).max()
    assert useful


def test_a_time_budget_stops_the_solve():
    answer = ask(packing(1)[0], RestrictQuery(FREE, (1.0, 1.0), time_budget=1e-9))
    assert answer.outcome is Outcome.UNKNOWN


def test_earlier_incumbents_are_further_solutions(monkeypatch):
    monkeypatch.setenv(shortcuts.SETTING, "none")
    further = 0
    for seed in range(3):
        oracle, check, _ = packing(seed)
        answer = ask(oracle, RestrictQuery(FREE, (1.0, 0.0)))
        for solution in answer.further_solutions:
            check(solution)
            assert solution.values[1] > answer.solution.values[1]
            further += 1
    assert further
