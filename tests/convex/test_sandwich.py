"""`sandwich` on oracles whose whole front is known."""

import zlib
from dataclasses import replace

import numpy as np
import pytest

from approximator import approximate, verify
from gap_oracle import FingerprintKind, InputError, OracleError, RestrictQuery
from oracle_server import from_function
from tests.client.oracles import ListOracle
from tests.client.truth import asked, proved, times
from tests.convex import truth
from tests.convex.oracles import HullOracle, ball

STEPS = np.geomspace(1, 8, 300)
FRONTS = {
    "round": (ball(2, 300), None),
    "hyperbola": (np.c_[STEPS * 1e9, 1e-3 / STEPS], None),
    "flat": ([[1, 3], [2, 2], [3, 1]], None),
    "kinked": ([[1, 9], [1.01, 1.02], [9, 1]], None),
    "single": ([[5, 7], [5, 9], [6, 7]], None),
    "maximised": (4 - ball(2, 300), ["max", "max"]),
    "mixed": (np.c_[STEPS, np.sqrt(STEPS)], ["min", "max"]),
    "negative": (ball(2, 300, centre=-1), None),
    "zero": (ball(2, 300, centre=1), None),
    "across": (ball(2, 300, centre=0.5), None),
    "far ends": (np.vstack([ball(2, 300), [[1, 1e6], [1e6, 1]]]), None),
    "penalty": ([[1, 10], [2, 4], [3, 3], [1e7, 2]], None),
}
SOLIDS = {
    "round": (ball(3, 200), None),
    "flat": (1 + np.eye(3), None),
    "single": ([[1, 2, 3], [1, 5, 3]], None),
    "constant": (np.c_[ball(2, 50), np.full(52, 4.0)], None),
    "twins": (ball(2, 50)[:, [0, 1, 1]], None),
    "zero": (1 - ball(3, 200, centre=1), ["max"] * 3),
    "ties": (np.random.default_rng(1).integers(2, 7, (30, 3)), ["min", "max", "min"]),
    "four": (ball(4, 100, centre=4), None),
}


def run(oracle, region=None, **request):
    result = approximate(oracle, **request)
    assert result.algorithm == "sandwich"
    truth.check(result, oracle, region)
    verify(result)
    return result


def level(result):
    return next(iter(proved(result)[0].values()))


class LargeModel(HullOracle):
    """It describes itself as a model does, and its details have over a thousand numbers."""

    def __init__(self, *given, **described):
        model = {"convexity_verified": True, "fingerprint_kind": FingerprintKind.COMPLETE}
        super().__init__(*given, **model, **described)

    def _one(self, index, query):
        answer = super()._one(index, query)
        detail = {**answer.solution.detail, "rest": dict.fromkeys(map(str, range(1001)), 0)}
        return replace(answer, solution=replace(answer.solution, detail=detail))


@pytest.mark.parametrize("loose", [False, True])
@pytest.mark.parametrize("front", FRONTS)
def test_two_objectives_take_no_more_points_than_promised(front, loose):
    oracle = HullOracle(*FRONTS[front], loose=loose)
    result = run(oracle, eps=0.03)
    dense = truth.dense_front(oracle.costs)
    assert result.status == "complete"
    assert len(result.points) <= truth.smallest(dense, times(asked(result), 0.95))
    assert result.size_lower_bound <= truth.smallest(dense, asked(result))
    assert result.smallest_at >= 0.9
    assert len(oracle.asked) <= 50


@pytest.mark.parametrize("workers", [1, 2, 3, 16])
@pytest.mark.parametrize("kind", [HullOracle, LargeModel])
@pytest.mark.parametrize("front", ["flat", "kinked", "penalty"])
def test_a_straight_stretch_is_closed_by_its_own_normal(front, kind, workers):
    result = run(kind(*FRONTS[front], concurrency=workers), eps=0.03)
    assert result.smallest_at >= 0.9 and result.calls.rounds <= 16


@pytest.mark.parametrize("front", FRONTS)
def test_few_corners_have_blends_that_cover(front):
    oracle = HullOracle(*FRONTS[front])
    result = run(oracle, eps=0.02, blend=True)
    assert (result.status, result.covers) == ("complete", "blends")
    assert len(result.points) <= 10 and len(oracle.asked) <= 18


@pytest.mark.parametrize("blend", [False, True])
@pytest.mark.parametrize("solid", SOLIDS)
def test_more_objectives(solid, blend):
    oracle = HullOracle(*SOLIDS[solid], loose=solid == "round")
    assert run(oracle, eps=0.1, blend=blend).status == "complete"
    assert len(oracle.asked) <= 120


@pytest.mark.parametrize("blend", [False, True])
def test_ten_objectives(blend):
    result = run(HullOracle(1 + np.eye(10)), eps=0.11, blend=blend)
    assert result.status == "complete" and (not blend or len(result.points) <= 10)


@pytest.mark.parametrize("count", [1, 2, 10])
@pytest.mark.parametrize("front", ["round", "mixed", "zero", "kinked"])
def test_so_many_points_reach_nearly_the_best_tolerance(front, count):
    oracle = HullOracle(*FRONTS[front])
    result = run(oracle, points=count)
    assert result.status == "complete" and len(result.points) <= count
    assert truth.smallest(truth.dense_front(oracle.costs), times(proved(result), 0.949)) > count
    assert len(oracle.asked) <= 32


@pytest.mark.parametrize("blend", [False, True])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_more_points_prove_more(dimensions, blend):
    results = [run(HullOracle(ball(dimensions, 99)), points=k, blend=blend) for k in (1, 3, 6)]
    assert [len(result.points) <= k for result, k in zip(results, (1, 3, 6))] == [True] * 3
    assert level(results[0]) > level(results[1]) > level(results[2])


def test_calls_grow_as_the_root_of_the_points():
    coarse, fine = (HullOracle(ball(2, 3000)) for _ in range(2))
    approximate(coarse, eps=0.01)
    approximate(fine, eps=0.01 / 16)
    assert len(fine.asked) <= 4.5 * len(coarse.asked)


def test_absolute_tolerances():
    result = run(HullOracle(*FRONTS["across"]), within={"f0": 0.02, "f1": 0.05})
    assert result.status == "complete" and not result.notices


def test_a_dominated_end_does_not_widen_a_tolerance_at_zero():
    oracle = HullOracle(np.vstack([ball(2, 300, centre=1) + np.array([1, 0]), [[1, 1e4]]]))
    assert asked(run(oracle, eps=0.05))[1]["absolute"] == pytest.approx(0.05, rel=0.01)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_large_model_gets_short_steps_and_no_cap(workers):
    oracle = LargeModel(ball(2, 1000, centre=1) + np.array([1, 0]), concurrency=workers)
    result = run(oracle, eps=0.01)
    angles = np.array([np.arctan2(*query.weights) for query in oracle.asked])
    nearest = [np.abs(angles[:i] - angles[i]).min() for i in range(2, len(angles))]
    assert not oracle.capped and max(nearest) < 0.25
    assert result.status == "complete" and result.calls.rounds <= 50 / workers


@pytest.mark.parametrize("power", [1.3, 2, 4])
def test_a_walk_passes_over_a_curve_once_though_its_far_end_is_dominated(power):
    shares = np.linspace(0, 1, 2000)
    oracle = LargeModel(np.vstack([np.c_[1 + shares**power, 1.1 - shares], [20, 0.1]]))
    assert run(oracle, eps=0.01).status == "complete"
    places = [shares[(oracle.values[:-1] @ query.weights).argmin()] for query in oracle.asked]
    del places[1]  # The far end is solved from scratch.
    steps = [np.abs(np.subtract(places[:i], places[i])).min() for i in range(1, len(places))]
    assert sum(steps) <= 1.2


def test_sixteen_workers_take_a_sixth_of_the_rounds():
    one, many = (run(HullOracle(ball(2, 1000), concurrency=n), eps=0.01) for n in (1, 16))
    assert 6 * many.calls.rounds <= one.calls.restrict


@pytest.mark.parametrize("kind", [HullOracle, LargeModel])
@pytest.mark.parametrize("blend", [False, True])
def test_the_proved_tolerance_falls_from_the_first_calls(kind, blend):
    limits = (2, 3, 5, 9, 17)
    results = [run(kind(ball(2, 1000)), eps=0.001, max_calls=n, blend=blend) for n in limits]
    levels = np.array([level(result) for result in results])
    assert (levels[1:] < levels[:-1] / 2).all()


@pytest.mark.parametrize("blend", [False, True])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_resuming_pays_only_for_what_is_new(dimensions, blend, tmp_path):
    whole, parts = (HullOracle(ball(dimensions, 300)) for _ in range(2))
    request = {"eps": 0.06 if dimensions == 3 else 0.005, "blend": blend}
    run(whole, **request)
    run(parts, max_calls=len(whole.asked) // 2, **request).save(tmp_path / "half.json")
    assert run(parts, resume=tmp_path / "half.json", **request).status == "complete"
    assert len(parts.asked) <= 1.1 * len(whole.asked) + 2


@pytest.mark.parametrize("blend", [False, True])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_region(dimensions, blend):
    region = np.array([1.3] + [np.inf] * (dimensions - 1))
    oracle = HullOracle(ball(dimensions, 60))
    assert run(oracle, region, eps=0.05, blend=blend, where=["f0 <= 1.3"]).status == "complete"


@pytest.mark.parametrize("dimensions", [2, 3])
def test_unknown_answers_now_and_then_are_asked_around(dimensions):
    def flaky(query):
        weighted = isinstance(query, RestrictQuery) and np.count_nonzero(query.weights) > 1
        return weighted and zlib.crc32(repr(query).encode()) % 4 == 0

    assert run(HullOracle(ball(dimensions, 99), unknown=flaky), eps=0.08).status == "complete"


def test_an_oracle_that_solves_no_weighted_sum_is_covered_under_caps():
    def weighted(query):
        return isinstance(query, RestrictQuery) and np.count_nonzero(query.weights) > 1

    assert run(HullOracle(ball(2, 30), unknown=weighted), eps=0.05).status == "complete"
    stuck = run(HullOracle(ball(2, 30), unknown=weighted), eps=0.05, blend=True)
    assert stuck.status == "partial" and "UNKNOWN" in stuck.reason


@pytest.mark.parametrize("blend", [False, True])
def test_polished_points_are_on_the_front(blend):
    oracle = HullOracle(*FRONTS["far ends"])
    result = run(oracle, eps=0.05, polish=True, blend=blend)
    dense = truth.dense_front(oracle.costs)
    assert np.allclose(np.interp(result.values[:, 0], *dense.T), result.values[:, 1], atol=1e-6)


def test_no_slack_gives_the_smallest_cover():
    oracle = HullOracle(ball(2, 20))
    result = run(oracle, eps=0.04, slack=0, algorithm="sandwich")
    assert len(result.points) == truth.smallest(truth.dense_front(oracle.costs), asked(result))


@pytest.mark.parametrize("blend", [False, True])
def test_an_oracle_that_is_not_convex_is_named(blend):
    oracle = ListOracle([[1, 9], [2, 8.5], [8.5, 2], [9, 1]], restrict=True, convex=True)
    with pytest.raises(OracleError, match="declares itself convex, but is not"):
        approximate(oracle, blend=blend)


def test_a_stated_convexity_is_tested_however_large_the_details_are():
    def restrict(limits, weights):
        allowed = [each for each in [(1, 100), (100, 1)] if np.less_equal(each, limits).all()]
        best = min(allowed, key=lambda each: np.dot(each, weights), default=None)
        return best and (best, {f"x{j}": best[0] for j in range(1001)})

    oracle = from_function({"a": "min", "b": "min"}, restrict=restrict, convex=True)
    with pytest.raises(OracleError, match="declares itself convex, but is not"):
        approximate(oracle, eps=0.2)


def test_an_oracle_with_no_solution():
    oracle = ListOracle(np.empty((0, 2)), restrict=True, convex=True)
    assert approximate(oracle).status == "infeasible"


def test_blends_need_a_convex_oracle():
    with pytest.raises(InputError, match="needs a convex oracle"):
        approximate(HullOracle(ball(2, 5), convex=False), blend=True)
