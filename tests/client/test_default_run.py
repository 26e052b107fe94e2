"""What the default run adds to its algorithm: early proofs, slow solves and many workers."""

import logging
import math

import numpy as np
import pytest

from approximator import OracleError, approximate, verify
from tests.client import fronts, truth
from tests.client.clock import FakeClock, run_on
from tests.client.faults import Faulty
from tests.client.oracles import TEMPERS, ListOracle

CURVE = fronts.curve(3000)
DENSE = {
    "curve": CURVE,
    "convex": fronts.solutions("convex", 2, 1, 3000),
    "concave": fronts.solutions("concave", 2, 1, 3000, span=5),
}


def calls(result):
    return result.calls.gap + result.calls.restrict


def smallest(oracle, eps):
    return truth.smallest(truth.costs_of(oracle), [{"relative": eps}] * 2)


def broken_off(oracle, after, **options):
    """The result of a run that did not know that it would be stopped."""

    def crash(*_):
        raise RuntimeError

    with pytest.raises(OracleError) as failure:
        approximate(Faulty(oracle, after, crash), **options)
    return failure.value.result


@pytest.mark.parametrize(("restrict", "workers"), [(True, 1), (True, 2), (False, 1)])
@pytest.mark.parametrize("shape", DENSE)
def test_a_quarter_of_the_calls_proves_ten_times_the_tolerance(shape, restrict, workers):
    def oracle():
        return ListOracle(DENSE[shape], None, "erratic", restrict, "none", concurrency=workers)

    full = approximate(oracle())
    early = broken_off(stopped := oracle(), calls(full) // 4)
    assert len(full.points) >= 40
    assert early.objectives[0].proved["relative"] <= 0.1
    truth.check(early, stopped, size_bound=False)


@pytest.mark.parametrize("temper", TEMPERS)
@pytest.mark.parametrize("shape", fronts.SHAPES)
def test_spreading_first_keeps_the_promises_on_points_and_calls(shape, temper):
    for seed, (count, eps) in enumerate([(20, 0.01), (100, 0.02), (400, 0.02)]):
        values = fronts.solutions(shape, 2, seed, count, eps)
        oracle = ListOracle(values, None, temper, True, "none", concurrency=1 + seed % 2)
        result = approximate(oracle, eps=eps)
        truth.check(result, oracle)
        assert len(result.points) <= smallest(oracle, 0.95 * eps)
        assert result.smallest_at >= 0.95
        assert calls(result) <= 2.25 * len(result.points) + 8


class Slow(ListOracle):
    """On its own clock, a solve takes 2 s, or 100 s under a cap at a narrow MIP gap."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.clock = FakeClock()

    def restrict(self, queries, parameters, cancellation):
        for answer in super().restrict(queries, parameters, cancellation):
            query = queries[answer.index]
            hard = bool(np.isfinite(query.limits).any() and query.relative_gap < 0.002)
            self.clock.seconds += 100 if hard else 2
            yield answer


@pytest.fixture
def phases(caplog):
    """Gives the names of the phases that have begun, in order."""
    caplog.set_level(logging.DEBUG, "approximator.runs.schedule")
    return lambda: [text[7:] for text in caplog.messages if text.startswith("phase: ")]


def test_the_order_of_phases_with_quick_solves(phases):
    run_on(FakeClock(), ListOracle(CURVE, restrict=True), eps=0.05, polish=True)
    assert phases() == ["coarse cover", "sweep", "polish"]


def test_the_order_of_phases_with_slow_solves_and_a_limit(phases):
    oracle = Slow(CURVE, restrict=True, bounds="none")
    run_on(oracle.clock, oracle, eps=0.05, max_calls=10**6)
    assert phases() == ["ends", "hull", "cover", "shrink", "prove the size", "sweep"]


@pytest.mark.parametrize("shape", DENSE)
def test_with_slow_solves_the_cover_is_proved_before_any_hard_solve(shape):
    oracle = Slow(DENSE[shape], restrict=True, bounds="none")
    result = run_on(oracle.clock, oracle, eps=0.03, time_limit=300)
    assert result.status == "complete"
    assert "fewer points" in result.notices[-1]
    assert len(result.points) <= 1.5 * smallest(oracle, 0.03)
    truth.check(result, oracle, size_bound=False)


def test_with_slow_solves_and_a_wide_slack_easy_solves_prove_the_size_too(phases):
    oracle = Slow(CURVE, restrict=True, bounds="none")
    result = run_on(oracle.clock, oracle, eps=0.02, slack=0.5)
    assert phases()[-1] == "prove the size"
    assert (result.status, result.notices) == ("complete", ())
    assert result.smallest_at >= 0.5
    assert calls(result) <= 5 * len(result.points)


@pytest.mark.parametrize("temper", TEMPERS)
@pytest.mark.parametrize("shape", fronts.SHAPES)
def test_with_slow_solves_the_promise_on_points_holds(shape, temper):
    for seed, slack in enumerate([0.05, 0.3, 0.6]):
        values = fronts.solutions(shape, 2, seed, 100, 0.05)
        senses = [("min", "max")[(seed >> j) & 1] for j in range(2)]
        values = np.where(np.array(senses) == "min", values, 1e5 / values)
        oracle = Slow(values, senses, temper, True, "none", concurrency=1 + seed % 2)
        result = run_on(oracle.clock, oracle, eps=0.05, slack=slack)
        assert result.status == "complete"
        truth.check(result, oracle)
        verify(result)
        assert len(result.points) <= smallest(oracle, (1 - slack) * 0.05)
        assert result.smallest_at >= 1 - slack


@pytest.mark.parametrize("restrict", [True, False])
@pytest.mark.parametrize("temper", TEMPERS)
@pytest.mark.parametrize("shape", fronts.SHAPES)
def test_each_extra_point_costs_one_point_at_most(shape, temper, restrict):
    oracle = ListOracle(fronts.solutions(shape, 2, 3, 300), None, temper, restrict, concurrency=8)
    result = approximate(oracle, eps=0.03, extra_points=2)
    assert result.status == "complete"
    truth.check(result, oracle)
    assert len(result.points) <= smallest(oracle, 0.95 * 0.03) + 2


class Batching(ListOracle):
    """Takes each round as one request, and records its size."""

    spreads_batches = True

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.sizes = []

    def restrict(self, queries, parameters, cancellation):
        self.sizes.append(len(queries))
        return super().restrict(queries, parameters, cancellation)

    def gap(self, queries, parameters, cancellation):
        self.sizes.append(len(queries))
        return super().gap(queries, parameters, cancellation)


@pytest.mark.parametrize(
    ("values", "options", "speed_up"),
    [
        (CURVE, {"extra_points": 7}, 8),
        (fronts.solutions("convex", 3, 1, 3000), {"eps": 0.07}, 10),
    ],
)
def test_sixteen_workers_are_kept_busy(values, options, speed_up):
    alone = approximate(ListOracle(values, restrict=True), **options)
    oracle = Batching(values, restrict=True, concurrency=16)
    approximate(oracle, **options)
    assert speed_up * sum(math.ceil(size / 16) for size in oracle.sizes) <= calls(alone)
