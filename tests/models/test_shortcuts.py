"""The shortcuts that rest on caps and on earlier answers: each decides the query it is made for."""

import math
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

from gap_oracle import InputError, Outcome, RestrictQuery, Sense
from oracle_server.mip import integer, shortcuts
from oracle_server.mip.scaled import scale
from oracle_server.mip.work import Account, SolverWork
from oracle_server.solvers.highs import Highs
from tests.models.building import Builder
from tests.models.random_models import ask, build, check, integer_model

ITEMS = 14
CHOICES = np.array(list(product([0, 1], repeat=ITEMS)))


def knapsack(seed, objectives):
    """An oracle that maximises, and the values of all its solutions."""
    draw = np.random.default_rng(seed)
    gains, sizes = draw.integers(20, 100, (objectives, ITEMS)), draw.integers(20, 100, (1, ITEMS))
    room = sizes.sum() // 2
    costs = np.column_stack([gains, np.zeros(objectives)])
    sides, boxes = [(-math.inf, room)], [(0, 1)] * ITEMS
    oracle = build(costs, ["max"] * objectives, sizes, sides, boxes, [True] * ITEMS)
    return oracle, CHOICES[CHOICES @ sizes[0] <= room] @ gains.T


@pytest.mark.parametrize("seed", range(6))
def test_feasibility_first_gives_right_answers(seed, monkeypatch):
    monkeypatch.setenv(shortcuts.SETTING, "feasibility-first")
    check(*integer_model(seed), seed, 8)


@pytest.mark.parametrize("seed", range(3))
def test_feasibility_first_tells_an_empty_corner_from_the_next(seed, monkeypatch):
    monkeypatch.setenv(shortcuts.SETTING, "feasibility-first")
    oracle, values = knapsack(seed, 3)
    first = float(np.quantile(values[:, 0], 0.999) // 1)
    second = float(values[values[:, 0] >= first, 1].max())
    for limit, outcome in (second + 1, Outcome.NONE), (second, Outcome.FOUND):
        query = RestrictQuery((first, limit, -math.inf), (1.0, 1.0, 1.0), 1e-3)
        assert ask(oracle, query).outcome is outcome


def test_a_neighbourhood_and_a_half_space_need_no_full_solve(monkeypatch):
    """Pick any of 20 items. The first four trade one objective for the other, at a fixed rate."""
    monkeypatch.setenv(shortcuts.SETTING, "half-spaces,neighbourhood")
    costs = np.array([[10] * 4 + [1] * 16 + [1000], [-10] * 4 + [1] * 16 + [1000]], float)
    oracle = build(costs, ["min"] * 2, np.ones((1, 20)), [(0, 20)], [(0, 1)] * 20, [True] * 20)
    for weights in (1.0, 0.0), (0.0, 1.0), (1.0, 1.0):
        ask(oracle, RestrictQuery((math.inf, math.inf), weights, 1e-6))
    monkeypatch.setattr(integer, "bounds", None)
    answer = ask(oracle, RestrictQuery((1020, math.inf), (0.0, 1.0), absolute_gap=10))
    assert (answer.solution.values, round(answer.bound)) == ((1020, 980), 980)


def covering(seed):
    """Cover 4 rows with some of 60 columns, and the values of all covers by up to 4 of them."""
    draw = np.random.default_rng(seed)
    matrix, costs = draw.random((4, 60)) < 0.3, draw.integers(50, 100, (2, 60))
    sets = np.array(list(combinations_with_replacement(range(60), 4)))
    first = np.column_stack([np.ones(len(sets), bool), np.diff(sets) > 0])
    covers = matrix[:, sets].any(axis=2).all(axis=0)
    values = (costs[:, sets[covers]] * first[covers]).sum(axis=2).T
    costs, sides = np.column_stack([costs, [0, 0]]), [(1, math.inf)] * 4
    oracle = build(costs, ["min"] * 2, 1.0 * matrix, sides, [(0, 1)] * 60, [True] * 60)
    return oracle, values


@pytest.mark.parametrize("seed", range(3))
def test_a_core_and_a_tree_without_the_fixed_columns_give_exact_answers(seed, monkeypatch):
    monkeypatch.setenv(shortcuts.SETTING, "core,short-tree")
    oracle, values = covering(seed)
    for cap in range(values[:, 1].min() - 5, values[:, 1].min() + 60, 5):
        answer = ask(oracle, RestrictQuery((math.inf, cap), (1.0, 0.0)))
        if len(inside := values[values[:, 1] <= cap, 0]):
            assert answer.solution.values[0] == inside.min() == math.ceil(answer.bound)
        else:
            assert answer.outcome is Outcome.NONE


def test_a_shortcut_that_fails_runs_ever_more_rarely_and_one_that_pays_every_time():
    def attempts(succeeded):
        account, due = Account(), []
        for _ in range(40):
            due.append(account.is_due(solver_work=1.0))
            if due[-1]:
                account.record(0.6, succeeded=succeeded)
        return due

    assert all(attempts(True))
    assert sum(attempts(False)[:20]) > sum(attempts(False)[20:]) > 0


def test_a_solver_that_only_stalls_is_taken_to_be_ever_slower():
    usual = SolverWork(prior=8.0)
    for _ in range(3):
        before = usual.value
        usual.record(1.0, stalled=True)
        assert usual.value > before
    usual.record(3.0, stalled=False)
    assert usual.value == 3.0


@pytest.mark.parametrize("stalls", [(), (True,), (True, True), (True, False), (False, True)])
def test_a_solver_always_stalls_from_its_first_stall_until_it_finishes_a_solve(stalls):
    usual = SolverWork(prior=8.0)
    for stalled in stalls:
        usual.record(1.0, stalled=stalled)
    assert usual.always_stalls == (set(stalls) == {True})


def test_one_stall_is_an_outlier_and_a_second_in_a_row_is_not():
    usual = SolverWork(prior=8.0)
    usual.record(0.1, stalled=False)
    usual.record(4.0, stalled=True)
    assert usual.value < 0.2
    usual.record(4.0, stalled=True)
    assert usual.value > 4.0


def test_a_removed_shortcut_is_refused(monkeypatch):
    monkeypatch.setenv(shortcuts.SETTING, "good-start")
    with pytest.raises(InputError, match="no shortcut 'good-start'"):
        knapsack(0, 2)


def test_variables_that_the_rows_fix_do_not_make_a_model_ill_scaled():
    """The first row leaves `x` no room, and `z` has the coefficient `size` beside a binary."""

    def scaled(size):
        builder = Builder()
        for name, lower, upper in ("x", 0, 1), ("y", 1, 2), ("z", 0, 1), ("open", 0, 1):
            builder.add_variable(name, lower, upper, integer=name == "open")
        builder.add_row("full", [(0, 1.0), (1, 1.0)], -math.inf, 1)
        builder.add_row("needs", [(0, 1.0), (2, size), (3, -1.0)], -math.inf, 0)
        builder.add_objective("f", Sense.MIN, [(2, -1.0), (3, 1.0)], 0.0)
        return scale(builder.build(), Highs)

    assert not scaled(1.0).ill_scaled
    assert not scaled(1.0).has_big_m
    assert scaled(1e-6).ill_scaled
    assert scaled(1e-6).has_big_m
