"""Problems with awkward values, through every kind of oracle."""

import math
from dataclasses import replace

import numpy as np
import pytest

from approximator import InputError, approximate, verify
from gap_oracle import Objective
from oracle_server import from_function
from tests.client import fronts, truth
from tests.client.oracles import TEMPERS, ListOracle
from tests.convex.oracles import HullOracle

BASE = fronts.solutions("convex", 2, 7, count=80)
LOWEST = truth.front(BASE).min(axis=0)
AWKWARD = {
    "negative": BASE - 1000,
    "tiny beside huge": BASE * [1e-6, 1e7],
    "large constants": BASE + 2000,
    "a constant objective": np.column_stack([BASE[:, 0], np.full(80, 5.0)]),
    "a constant zero": np.column_stack([BASE[:, 0], np.zeros(80)]),
    "all constant": np.full((3, 2), 4.0),
    "one point": np.vstack([BASE, [[90, 90]]]),
    "one point at zero": np.vstack([BASE, [[0, 0]]]),
    "weakly dominated": np.vstack([np.round(BASE, -1), np.round(BASE, -1) + np.array([0, 70])]),
    "zero": BASE - LOWEST,
    "both signs": BASE - 180,
    "a wide range": 10 ** ((BASE - 200) / 30),
}
ORACLES = [
    {"temper": temper, "restrict": restrict, "bounds": bounds}
    for temper, restrict, bounds in [
        ("exact", True, "tight"),
        ("erratic", True, "none"),
        ("grudging", False, "loose"),
        ("erratic", False, "none"),
    ]
]


@pytest.mark.parametrize("manner", ORACLES, ids=lambda manner: "-".join(map(str, manner.values())))
@pytest.mark.parametrize("name", AWKWARD)
def test_the_cover_is_true_and_smallest(name, manner):
    for senses in (["min", "min"], ["max", "min"]):
        oracle = ListOracle(AWKWARD[name] * [1 if senses[0] == "min" else -1, 1], senses, **manner)
        result = approximate(oracle, eps=0.05)
        assert result.status == "complete"
        assert bool(result.notices) == (name in ("zero", "both signs"))
        truth.check(result, oracle)
        verify(result, oracle)
        promised = truth.smallest(truth.costs_of(oracle), truth.times(truth.asked(result), 0.95))
        assert len(result.points) <= promised


@pytest.mark.parametrize("manner", ORACLES[1:3], ids=["restrict", "gap"])
@pytest.mark.parametrize("name", AWKWARD)
def test_the_best_points_are_best(name, manner):
    oracle = ListOracle(AWKWARD[name], **manner)
    result = approximate(oracle, points=3)
    truth.check(result, oracle)
    claims = truth.proved(result)
    if min(claims[0].values()) > 1.1e-6:
        assert truth.smallest(oracle.values, truth.times(claims, 0.949)) > 3


@pytest.mark.parametrize("temper", TEMPERS)
def test_zero_turns_a_general_tolerance_into_a_share_of_the_spread(temper):
    values = BASE - [180, 0]
    result = approximate(ListOracle(values, temper=temper), eps=0.02)
    spread = np.ptp(truth.front(values)[:, 0])
    assert result.objectives[0].asked == {"absolute": pytest.approx(0.02 * spread, rel=0.1)}
    assert result.objectives[1].asked == {"relative": 0.02}
    assert "f0" in result.notices[0]


def test_a_dominated_zero_changes_nothing():
    oracle = ListOracle(np.vstack([BASE, [[0, 0]]]), ["max", "max"], "erratic", bounds="loose")
    assert truth.asked(approximate(oracle)) == [{"relative": 0.01}] * 2


def test_a_named_relative_tolerance_at_zero_is_refused():
    with pytest.raises(InputError, match="--within f0="):
        approximate(ListOracle(BASE - [180, 0]), eps={"f0": 0.02})


@pytest.mark.parametrize("restrict", [True, False])
def test_an_integral_objective_stays_relative_across_zero_unless_points_are_counted(restrict):
    oracle = ListOracle(np.round(BASE - 180), restrict=restrict, integral=True, bounds="none")
    result = approximate(oracle, eps=0.2, slack=0)
    assert truth.asked(result) == [{"relative": 0.2}] * 2
    assert len(result.points) == truth.smallest(oracle.values, truth.asked(result))
    assert "absolute" in approximate(oracle, points=2).objectives[0].proved


def test_each_objective_takes_its_own_tolerance():
    oracle = ListOracle(BASE, restrict=True)
    result = approximate(oracle, eps={"F0": 0.1}, within={"f1": 3}, slack=0)
    assert truth.asked(result) == [{"relative": 0.1}, {"absolute": 3}]
    assert len(result.points) == truth.smallest(BASE, truth.asked(result))


@pytest.mark.parametrize("restrict", [True, False])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("points", [None, 1, 3])
def test_nothing_feasible(dimensions, restrict, points):
    oracle = ListOracle(np.empty((0, dimensions)), temper="grudging", restrict=restrict)
    result = approximate(oracle, points=points)
    assert (result.status, result.points, result.size_lower_bound) == ("infeasible", (), 0)
    verify(result, oracle)


def hyperbola(accept, refute):
    """All (x, y) with x, y >= 1 and xy >= 100: a continuous front with no worst values."""
    x, y = min(accept[0], 1e6), min(accept[1], 1e6)
    return (x, y) if min(x, y) >= 1 and x * y >= 100 else None


def test_a_continuous_front_from_gap_alone_with_no_bounds():
    oracle = from_function([Objective("x", "min"), Objective("y", "min")], gap=hyperbola)
    result = approximate(oracle, eps=0.1)
    x = np.geomspace(1, 100, 5000)
    front = np.column_stack([x, 100 / x])
    assert truth.covering(result.values, front, truth.asked(result)).any(axis=0).all()
    assert len(result.points) <= math.ceil(math.log(100) / (2 * math.log(1.095)))


@pytest.mark.parametrize("within", [None, 1.0])
def test_an_objective_that_improves_without_end_is_named(within):
    def anything(accept, refute):
        return max(accept[0], 5.0), min(accept[1], 7.0) if accept[1] >= 1 else None

    def gap(accept, refute):
        values = anything(accept, refute)
        return None if values[1] is None else values

    oracle = from_function([Objective("profit", "max"), Objective("risk", "min")], gap=gap)
    with pytest.raises(InputError, match="'profit' is unbounded"):
        approximate(oracle, within=within)


@pytest.mark.parametrize("rounding", [0.0, 1e-4])
@pytest.mark.parametrize("slack", [0.0, 0.05])
def test_an_oracle_that_misses_each_limit_by_its_rounding(rounding, slack):
    def restrict(limits, weights):
        x, y = (min(limit + rounding + 9e-10 * abs(limit), 200.0) for limit in limits)
        if x + y < 300:
            return None
        return (300 - y, y) if weights[0] >= weights[1] else (x, 300 - x)

    objectives = [Objective(name, "min", rounding=rounding) for name in "xy"]
    oracle = from_function(objectives, restrict=restrict, supports_zero_slack=True)
    result = approximate(oracle, slack=slack)
    x = np.linspace(100, 200, 5000)
    front = np.column_stack([x, 300 - x])
    assert (result.status, result.notices) == ("complete", ())
    assert truth.covering(result.values, front, truth.asked(result)).any(axis=0).all()
    assert result.calls.restrict <= 2 * len(result.points) + 12


@pytest.mark.parametrize("restrict", [True, False])
def test_a_tolerance_of_a_few_bits_is_not_claimed(restrict):
    oracle = ListOracle(BASE[:20], temper="erratic", restrict=restrict)
    result = approximate(oracle, within=1e-13)
    truth.check(result, oracle)
    assert result.status == "complete" or "too near the oracle's rounding" in result.reason


LINE = np.column_stack([np.arange(0.0, 101, 2), np.arange(100.0, -1, -2)])


@pytest.mark.parametrize("temper", TEMPERS)
def test_a_far_and_weakly_dominated_solution_does_not_widen_the_spread(temper):
    oracle = ListOracle(np.vstack([[[0, 1e6], [1e6, 0]], LINE]), temper=temper)
    assert truth.asked(approximate(oracle, eps=0.05)) == [{"absolute": 5}] * 2


def test_the_notice_tells_when_rounding_set_the_tolerance():
    oracle = ListOracle(LINE + 10, restrict=True)
    first, second = oracle.description.objectives
    objectives = (replace(first, rounding=5), second)
    oracle.description = replace(oracle.description, objectives=objectives)
    (notice,) = approximate(oracle).notices
    assert "rounding of 5, so its tolerance is an absolute 200, 40 times the rounding" in notice


def test_without_slack_a_continuous_front_takes_a_bisection_of_the_bits():
    oracle = from_function({"x": "min", "y": "min"}, gap=hyperbola)
    result = approximate(oracle, eps=0.5, slack=0)
    assert result.status == "complete"
    assert result.calls.gap <= 2 * 100 * (len(result.points) + 1)


def test_notices_reach_a_python_user(caplog):
    oracle = HullOracle([[10, 9], [12, 3], [90, 0]])
    cost, co2 = oracle.description.objectives
    objectives = cost, replace(co2, name="CO2, t")
    oracle.description = replace(oracle.description, objectives=objectives)
    result = approximate(oracle, eps=0.1)
    for words in "--within 'CO2, t'=AMOUNT", "within={'CO2, t': AMOUNT}", "'f0 <= best+30%'":
        assert words in caplog.text and words in str(result)
    assert "10%" in str(result) and repr(result).startswith("<Result")
    assert not approximate(oracle, eps=0.1, where="f0 <= best+30%").notices
    approximate(oracle, eps=2)
    assert "eps is 2, which means 200%; for 2 percent write 0.02" in caplog.text
