"""`where`: the points lie in the region and cover all of it, by every algorithm and any oracle."""

import json

import numpy as np
import pytest

from approximator import InputError, OracleError, Result, approximate, verify
from approximator.algorithms import ALGORITHMS
from tests.client import fronts, truth
from tests.client.oracles import ListOracle

MANNERS = [
    {"temper": "exact", "restrict": True, "bounds": "tight"},
    {"temper": "erratic", "restrict": True, "bounds": "none", "concurrency": 3},
    {"temper": "grudging", "restrict": False, "bounds": "loose"},
    {"temper": "erratic", "restrict": False, "bounds": "none", "integral": True},
]
every_manner = pytest.mark.parametrize(
    "manner", MANNERS, ids=lambda m: f"{m['temper']}-{m['restrict']}"
)


def problem(dimensions, manner, seed=0, count=60):
    """The second objective is maximised."""
    values = np.round(fronts.solutions("convex", dimensions, seed, count, span=2.5))
    values[:, 1] = 400 - values[:, 1]
    return ListOracle(values, ["min", "max", "min"][:dimensions], **manner)


def check(result, oracle):
    """Every claim, against the solutions in the region alone."""
    limits = [result.region.get(f"f{j}", sign * np.inf) for j, sign in enumerate(oracle.signs)]
    inside = (truth.costs_of(oracle) <= limits * oracle.signs).all(axis=1)
    assert result.region
    assert all(inside[point.detail["row"]] for point in result.points)
    truth.check(result, oracle, among=inside)
    verify(result, oracle)


def calls(result):
    return result.calls.gap + result.calls.restrict


@every_manner
@pytest.mark.parametrize("name", [name for name, each in ALGORITHMS.items() if not each.blends])
def test_every_algorithm_covers_the_region(name, manner):
    algorithm = ALGORITHMS[name]
    oracle = problem(algorithm.objectives or 2 + len(name) % 2, manner, seed=len(name))
    # Each limit is a value of the front, so that a solution lies on the border.
    front = truth.front(truth.costs_of(oracle)) * oracle.signs
    most, least = np.sort(front[:, 0])[-len(front) // 4], np.sort(front[:, 1])[len(front) // 4]
    points = None if algorithm.covers else min(3, algorithm.most_points)
    where = [f"f0 <= {most}", f"f1 >= {least}"]
    result = approximate(oracle, eps=0.08, slack=0.2, algorithm=name, points=points, where=where)
    assert (result.status, result.region) == ("complete", {"f0": most, "f1": least})
    check(result, oracle)


@every_manner
def test_the_size_is_the_smallest_for_the_region(manner):
    oracle = problem(2, manner, count=300)
    result = approximate(oracle, eps=0.01, where="f0 <= 170.5")
    costs = truth.costs_of(oracle)
    assert len(result.points) <= truth.smallest(
        costs[costs[:, 0] <= 170], [{"relative": 0.0095}] * 2
    )
    assert result.smallest_at >= 0.95


@every_manner
def test_best_is_that_of_the_whole_problem(manner):
    oracle = problem(3, manner)
    result = approximate(oracle, eps=0.05, where=["f0 <= best+60%", "f1 >= best - 90", "f0 <= 1e3"])
    lowest, highest = oracle.values[:, 0].min(), oracle.values[:, 1].max()
    assert result.region == pytest.approx({"f0": 1.6 * lowest, "f1": highest - 90})
    assert calls(result) == len(oracle.asked)
    check(result, oracle)


@every_manner
def test_an_empty_region_names_the_best_value(manner):
    oracle = problem(2, manner)
    cost, gain = oracle.values.T
    result = approximate(oracle, where="f0 <= 50")
    assert (result.status, result.points, result.region) == ("infeasible", (), {"f0": 50})
    assert result.reason.endswith(f"the best f0 that can be reached is {cost.min():g}")
    verify(result, oracle)
    result = approximate(oracle, where=["f0 <= 130", f"f1 >= {gain.max()}"])
    assert result.reason.endswith(f"with f0 <= 130 is {gain[cost <= 130].max():g}")
    verify(result, oracle)
    assert approximate(oracle, resume=result).status == "complete"


def test_a_region_of_an_infeasible_problem_and_of_a_constant():
    for where in "f0 <= 5", "f0 <= best+1":
        assert approximate(ListOracle(np.empty((0, 2))), where=where).status == "infeasible"
    oracle = ListOracle(np.column_stack([fronts.curve(20), np.full(20, 7.0)]), restrict=True)
    check(approximate(oracle, where="f2 <= 7"), oracle)
    result = approximate(oracle, where="f2 <= 6")
    assert result.reason.endswith("is 7")
    verify(result, oracle)


@every_manner
def test_answers_are_carried_between_regions(manner, tmp_path):
    oracle, file = problem(2, manner, count=300), tmp_path / "result.json"
    whole = approximate(oracle, eps=0.02, out=file)
    afresh = approximate(oracle, eps=0.01, where="f0 <= 150")
    part = approximate(oracle, eps=0.01, where="f0 <= 150", resume=file, out=file)
    check(part, oracle)
    assert calls(part) < calls(afresh)
    assert not calls(approximate(oracle, eps=0.01, where="f0 <= 150", resume=file))
    check(approximate(oracle, eps=0.01, where="f1 >= 250", resume=file, out=file), oracle)
    back = approximate(oracle, eps=0.02, resume=file, max_calls=0)
    assert (back.status, back.format, back.region) == ("complete", 3, None)
    assert len(back.points) <= len(whole.points) + 1
    truth.check(back, oracle)


def test_verify_speaks_of_the_region_alone(tmp_path):
    document = approximate(problem(2, MANNERS[0]), eps=0.02, where="f0 <= 150").to_dict()

    def forged(**changes):
        (tmp_path / "result.json").write_text(json.dumps(document | changes))
        return tmp_path / "result.json"

    with pytest.raises(OracleError, match="do not prove"):
        verify(forged(region={"f0": 200}))
    with pytest.raises(OracleError, match="do not prove"):
        verify(forged(region=None))
    with pytest.raises(OracleError, match="outside the region"):
        verify(forged(region={"f0": 110}))
    with pytest.raises(InputError, match="not an objective"):
        Result.load(forged(region={"f9": 150}))
    with pytest.raises(InputError, match="format 1"):
        Result.load(forged(format=1))


def test_a_run_stopped_before_it_knows_the_best_value_claims_no_region():
    result = approximate(problem(2, MANNERS[2]), where="f0 <= best+5%", max_calls=2)
    assert (result.status, result.region) == ("partial", None)
    assert "before the region was known" in result.reason


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("f0 >= 120", "worse side"),
        ("f00 <= 1", "did you mean 'f0'"),
        ("f0 <= lots", "not a finite"),
    ],
)
def test_what_is_no_region_is_refused_before_any_call(where, message):
    oracle = problem(2, MANNERS[0])
    with pytest.raises(InputError, match=f"(?i){message}"):
        approximate(oracle, where=where)
    assert not oracle.asked
