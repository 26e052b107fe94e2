"""--ends, --at and --exact, against brute force."""

from dataclasses import replace

import numpy as np
import pytest

import approximator
from approximator import InputError, OracleError, Result, approximate
from oracle_server import from_function
from tests.client.oracles import TEMPERS, ListOracle
from tests.client.truth import front

ORACLES = [(temper, restrict) for temper in TEMPERS for restrict in (False, True)]


def with_ties(dimensions, seed, count=60, scale=1, **options):
    """Few distinct values in each objective, of both signs, so that ties are common."""
    rng = np.random.default_rng(seed)
    costs = rng.integers(-4, 9, (count, dimensions))
    costs[:, -1] = 12 - costs[:, :-1].sum(axis=1) + rng.integers(0, 5, count)
    signs = rng.choice([1, -1], dimensions)
    senses = ["min" if sign > 0 else "max" for sign in signs]
    return ListOracle(costs * signs * scale, senses, integral=scale == int(scale), **options)


def cap(oracle, j, share):
    limit = oracle.signs[j] * float(np.quantile(oracle.costs[j], share))
    return f"f{j} {'<=' if oracle.signs[j] > 0 else '>='} {limit}"


def lexicographic_best(oracle, row):
    rows = oracle.costs.T
    for name, limit in row.limits.items():
        j = int(name[1:])
        rows = rows[rows[:, j] <= oracle.signs[j] * limit]
    first = int(row.objective[1:])
    best = min(rows.tolist(), key=lambda each: (each[first], each), default=None)
    return best and tuple(np.array(best) * oracle.signs)


def calls(result):
    return result.calls.gap + result.calls.restrict


@pytest.mark.parametrize("dimensions", [2, 3, 4])
@pytest.mark.parametrize("scale", [1, 0.37])
@pytest.mark.parametrize(("temper", "restrict"), ORACLES)
def test_ends_and_caps_are_the_lexicographic_optima(dimensions, scale, temper, restrict):
    oracle = with_ties(dimensions, dimensions, 40, scale, temper=temper, restrict=restrict)
    last = dimensions - 1
    at = [cap(oracle, last, 0.4), cap(oracle, 0, 0.3)]
    at += [f"{cap(oracle, 0, 0.5)}, {cap(oracle, last, 0.6)}"] * (dimensions > 2)
    where = cap(oracle, 1, 0.8) if restrict else None
    result = approximate(oracle, within=4 * scale, ends=True, at=at, where=where)
    ends = [f"best f{j}" for j in range(dimensions)]
    assert [row.label for row in result.requested] == ends + at
    assert [row.objective for row in result.requested[dimensions:]][:2] == ["f0", "f1"]
    for row in result.requested:
        assert row.values == lexicographic_best(oracle, row)
        assert row.status == ("optimal" if row.values else "infeasible")
        assert ("f1" in row.limits) >= bool(where)
        if row.values:
            assert tuple(oracle.values[row.detail["row"]]) == row.values
            assert row.bound == pytest.approx(row.values[int(row.objective[1:])], 1e-6)
    approximator.verify(result, oracle)


def test_a_cap_that_nothing_meets_is_infeasible_and_the_run_complete():
    oracle = ListOracle([(1, 9), (5, 5), (9, 1)], restrict=True, bounds="none")
    result = approximate(oracle, at="f1 <= 0.5")
    (row,) = result.requested
    assert (result.status, row.status, row.values, row.detail) == (
        "complete",
        "infeasible",
        None,
        None,
    )
    approximator.verify(result, oracle)


def test_a_cap_may_be_relative_to_the_best_and_an_objective_constant():
    oracle = ListOracle([(7, 10, 9), (7, 11, 5), (7, 19, 1)], restrict=True)
    result = approximate(oracle, ends=True, at=["f1 <= best+20%, f0 <= 7", "f0 <= 6"])
    assert [row.values for row in result.requested] == [
        *[(7, 10, 9), (7, 10, 9), (7, 19, 1)],
        *[(7, 11, 5), None],
    ]
    approximator.verify(result, oracle)


def test_a_stopped_run_has_them_and_claims_no_more_than_it_knows():
    oracle = with_ties(2, 1, restrict=True, bounds="none")
    options = {"within": 0.5, "ends": True, "at": cap(oracle, 1, 0.5)}
    statuses = []
    for limit in range(7):
        result = approximate(oracle, max_calls=limit, **options)
        approximator.verify(result)
        statuses.append({row.status for row in result.requested})
    assert (statuses[0], statuses[-1], result.status) == ({"unknown"}, {"optimal"}, "partial")
    assert all(row.values == lexicographic_best(oracle, row) for row in result.requested)


@pytest.mark.parametrize("restrict", [False, True])
def test_resuming_pays_only_for_a_new_cap(restrict, tmp_path):
    x = np.linspace(1, 100, 400)
    oracle, path = ListOracle(np.c_[x, 100 / x], restrict=restrict), tmp_path / "result.json"
    first = approximate(oracle, eps=0.1, ends=True, out=path)
    assert Result.load(path).requested == first.requested
    second = approximate(oracle, eps=0.1, ends=True, at="f1 <= 7", resume=path)
    assert 0 < calls(second) <= (2 if restrict else 30)
    assert (second.points, second.requested[:2]) == (first.points, first.requested)
    third = approximate(oracle, eps=0.1, ends=True, at="f1 <= 7", resume=second)
    assert (calls(third), third.requested) == (0, second.requested)


@pytest.mark.parametrize(
    "change",
    [
        {"bound": 6},
        {"bound": 1},
        {"bound": None},
        {"limits": {"f1": 9}},
        {"limits": {"f1": 4}},
        {"values": (9, 1)},
        {"values": (5, 4)},
        {"status": "infeasible", "values": None},
        {"objective": "f1"},
        {"objective": "other"},
    ],
)
def test_verify_refuses_a_false_row(change):
    result = approximate(ListOracle([(1, 9), (5, 5), (9, 1)], restrict=True), at="f1 <= 6")
    assert result.requested[0].values == (5, 5)
    with pytest.raises(OracleError, match="f1 <= 6"):
        approximator.verify(replace(result, requested=(replace(result.requested[0], **change),)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "f0 <= 3, f1 <= 4"}, "caps every objective"),
        ({"at": "f0 >= 3"}, "--at 'f0 >= 3'.*write f0 <="),
        ({"at": "co2 <= 3"}, "not an objective"),
        ({"at": "f0 <= 1,200"}, "no comma"),
        ({"at": "f0 <= 3 and f1 <= 4"}, "join caps with a comma"),
        ({"at": {"f0": 3}}, "list of texts"),
        ({"at": ["f0 <= 3"] * 1001}, "past the limit"),
        ({"exact": True}, "f0 is not declared integral"),
        ({"exact": True, "points": 3}, "no --points"),
        ({"exact": True, "eps": 0.1}, "no --eps"),
    ],
)
def test_a_bad_request_is_refused_before_any_solve(options, message):
    oracle = ListOracle([(1.5, 9), (9, 1)])
    with pytest.raises(InputError, match=message):
        approximate(oracle, **options)
    assert not oracle.asked


def assert_whole_front(result, oracle, among=slice(None)):
    expected = {tuple(row) for row in front(oracle.costs.T[among]) * oracle.signs}
    assert sorted(point.values for point in result.points) == sorted(expected)
    assert (result.status, result.size_lower_bound) == ("complete", len(expected))
    assert all(each.asked == each.proved == {"absolute": 0} for each in result.objectives)
    approximator.verify(result, oracle)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
@pytest.mark.parametrize(("scale", "workers"), [(1, 1), (1, 4), (1_000_003, 1)])
@pytest.mark.parametrize(("temper", "restrict"), ORACLES)
def test_exact_returns_the_whole_front(dimensions, scale, workers, temper, restrict):
    bounds = "tight" if workers > 1 else "none"
    options = {"temper": temper, "restrict": restrict, "bounds": bounds, "concurrency": workers}
    oracle = with_ties(dimensions, 7, 25, scale, **options)
    assert_whole_front(approximate(oracle, exact=True), oracle)


@pytest.mark.parametrize(("dimensions", "per_point"), [(2, 1.1), (3, 3)])
@pytest.mark.parametrize("workers", [1, 8])
def test_exact_takes_few_calls_a_point(dimensions, per_point, workers):
    rng = np.random.default_rng(0)
    costs = rng.integers(0, 150 if dimensions == 2 else 12, (900, dimensions))
    costs[:, 0] = 400 - costs[:, 1:].sum(axis=1) + rng.integers(0, 4, 900)
    # An erratic oracle returns the worst of the solutions that tie.
    oracle = ListOracle(costs, temper="erratic", restrict=True, integral=True, concurrency=workers)
    result = approximate(oracle, exact=True)
    assert calls(result) <= per_point * len(result.points) + 6
    assert_whole_front(result, oracle)


def test_exact_in_a_region_stopped_and_resumed():
    oracle = with_ties(3, 5, restrict=True)
    options = {"exact": True, "where": cap(oracle, 1, 0.7)}
    stopped = approximate(oracle, max_calls=12, **options)
    assert stopped.status == "partial"
    approximator.verify(stopped)
    result = approximate(oracle, resume=stopped, **options)
    assert_whole_front(result, oracle, oracle.costs[1] <= np.quantile(oracle.costs[1], 0.7))
    assert calls(approximate(oracle, resume=result, **options)) == 0


def test_a_cover_does_not_answer_a_request_for_the_whole_front():
    oracle = ListOracle([(1000 + k, 2000 - k) for k in range(30)], restrict=True, integral=True)
    assert_whole_front(approximate(oracle, exact=True, resume=approximate(oracle)), oracle)


@pytest.mark.parametrize("kind", [{"heuristic": True}, {"guarantee": 0.05}])
@pytest.mark.parametrize("method", ["gap", "restrict"])
def test_an_inexact_solver_gives_found_and_refuses_exact(kind, method):
    options = [(x, 10_000 // x) for x in range(50, 200, 3)]

    def restrict(limits, weights):
        allowed = [each for each in options if np.less_equal(each, limits).all()]
        return min(allowed, key=lambda each: np.dot(weights, each), default=None)

    solver = {"restrict": restrict, "gap": lambda accept: restrict(accept, (1, 1))}[method]
    oracle = from_function({"f0": "min", "f1": "min"}, **{method: solver}, **kind)
    result = approximate(oracle, eps=0.2, ends=True, at="f1 <= 90")
    for row, best in zip(result.requested, (50, 50, 110)):
        value = row.values[int(row.objective[1:])]
        assert row.status == "found"
        assert row.bound is None if "heuristic" in kind else row.bound <= best
        assert best <= value <= 1.11 * best and row.values[1] <= row.limits.get("f1", value * 9)
    approximator.verify(result)
    with pytest.raises(InputError, match="needs an exact solver"):
        approximate(oracle, exact=True)


def test_an_optimum_whose_tie_is_not_broken_does_not_look_finished():
    oracle = ListOracle([(1, 9), (1, 5), (7, 2), (4, 2)], None, "exact", True, "none")
    statuses = set()
    for calls in range(1, 7):
        result = approximate(oracle, ends=True, max_calls=calls)
        approximator.verify(result)
        for row, best in zip(result.requested, [(1, 5), (4, 2)]):
            statuses.add((row.status, any(row.label in each for each in result.notices)))
            assert row.status != "optimal" or row.values == best
    assert {("found", True), ("optimal", False)} <= statuses
