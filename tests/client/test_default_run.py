"""What the default run adds to its algorithm: early proofs, slow solves and many workers."""

import itertools
import logging
import math
import threading
import zlib

import numpy as np
import pytest

from approximator import OracleError, approximate, verify
from gap_oracle import Answer, Outcome, Solution
from tests.client import fronts, truth
from tests.client.clock import FakeClock, run_on, run_untimed
from tests.client.faults import Faulty
from tests.client.oracles import TEMPERS, ListOracle

CURVE = fronts.curve(3000)
DENSE = {
    "curve": CURVE,
    "convex": fronts.solutions("convex", 2, 1, 3000),
    "concave": fronts.solutions("concave", 2, 1, 3000, span=5.2),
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
        result = run_untimed(oracle, eps=eps)
        truth.check(result, oracle)
        assert len(result.points) <= smallest(oracle, 0.95 * eps)
        assert result.smallest_at >= 0.95
        assert calls(result) <= 2.25 * len(result.points) + 8


class Slow(ListOracle):
    """A solve takes 2 s, or 100 s under a cap at a narrow MIP gap, whatever its time budget."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.clock = FakeClock()

    def restrict(self, queries, parameters, cancellation):
        for answer in super().restrict(queries, parameters, cancellation):
            self.clock.seconds += self.seconds(queries[answer.index])
            yield answer

    def seconds(self, query):
        return 100 if np.isfinite(query.limits).any() and query.relative_gap < 0.002 else 2


class Stalling(ListOracle):
    """A solve takes `seconds(query)`. A shorter budget gives a poor solution and a weak bound."""

    def __init__(self, values, seconds, first_solution=0, temper="exact"):
        super().__init__(values, None, temper, restrict=True, bounds="none")
        self.clock, self.seconds, self.first_solution = FakeClock(), seconds, first_solution

    def restrict(self, queries, parameters, cancellation):
        for answer in super().restrict(queries, parameters, cancellation):
            query = queries[answer.index]
            needed = self.seconds(query)
            self.clock.seconds += (used := min(needed, query.time_budget or needed))
            if used == needed:
                yield answer
            elif used < self.first_solution or answer.solution is None:
                yield Answer(answer.index, Outcome.UNKNOWN)
            else:
                score = np.dot(query.weights, answer.solution.values)
                scores = np.array(query.weights) @ self.costs
                row = np.where(scores <= 1.1 * score, scores, 0).argmax()
                poor = Solution(tuple(self.values[row].tolist()), {"row": int(row)})
                yield Answer(answer.index, Outcome.UNKNOWN, poor, 0.9 * score)


def is_end(query, axis):
    return np.flatnonzero(query.weights).tolist() == [axis] and not np.isfinite(query.limits).any()


@pytest.fixture
def phases(caplog):
    """Gives the names of the phases of the search, in the order in which they first began."""
    caplog.set_level(logging.DEBUG, "approximator.runs.phase")

    def names():
        begun = [text[7:] for text in caplog.messages if text.startswith("phase: ")]
        return [name for name in dict.fromkeys(begun) if name != "ends and caps"]

    return names


def test_the_order_of_phases_with_quick_solves(phases):
    run_on(FakeClock(), ListOracle(CURVE, restrict=True), eps=0.05, polish=True)
    assert phases() == ["ends", "coarse cover", "sweep", "polish"]


def test_the_order_of_phases_with_slow_solves_and_a_limit(phases):
    oracle = Slow(CURVE, restrict=True, bounds="none")
    run_on(oracle.clock, oracle, eps=0.03, max_calls=10**6)
    assert phases() == ["ends", "hull", "cover", "sweep", "shrink", "prove the size"]


@pytest.mark.parametrize("shape", DENSE)
def test_with_slow_solves_the_cover_is_proved_before_any_hard_solve(shape):
    oracle = Slow(DENSE[shape], restrict=True, bounds="none")
    result = run_on(oracle.clock, oracle, eps=0.03, time_limit=300)
    assert result.status == "complete"
    assert "fewer points" in result.notices[-1]
    assert len(result.points) <= 1.5 * smallest(oracle, 0.03)
    truth.check(result, oracle, size_bound=False)


def test_with_slow_solves_and_a_wide_slack_easy_solves_prove_the_size_too(phases):
    oracle = Stalling(CURVE, lambda query: 100 if is_end(query, 0) else 2)
    result = run_on(oracle.clock, oracle, eps=0.04, slack=0.5)
    assert phases()[-1] == "prove the size"
    assert (result.status, result.notices) == ("complete", ())
    assert result.smallest_at >= 0.5
    assert calls(result) <= 5 * len(result.points)


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [(0.7, ["hull", "cover", "shrink", "prove the size"]), (0.2, ["coarse cover", "sweep"])],
)
def test_with_a_wide_slack_the_cover_comes_first_sooner(phases, seconds, expected):
    oracle = Stalling(CURVE, lambda query: seconds)
    result = run_on(oracle.clock, oracle, eps=0.04, slack=0.5)
    assert phases() == ["ends", *expected]
    assert len(result.points) <= smallest(oracle, 0.02)


def test_the_sweep_never_minimises_under_a_cap_near_the_best_value():
    """Such a cap leaves few solutions, so a MIP solver takes far longer than at any other."""
    best, shares = CURVE.min(axis=0), []

    def seconds(query):
        caps = np.array(query.limits) / best - 1
        shares.extend(caps[np.array(query.weights) == 0] / eps)
        return 0.001

    for eps in np.linspace(0.03, 0.06, 12).tolist():
        oracle = Stalling(CURVE, seconds)
        truth.check(run_on(oracle.clock, oracle, eps=eps, algorithm="sweep"), oracle)
    assert 0.9 < min(shares) < 1


def test_a_stall_under_a_cap_does_not_widen_the_mip_gap_of_cheap_weighted_sums():
    def sums(seconds_of_a_sum):
        asked = []

        def seconds(query):
            if np.isfinite(query.limits).any():
                return 100 if query.relative_gap < 0.002 else 2
            asked.append(query)
            return seconds_of_a_sum

        oracle = Stalling(DENSE["convex"], seconds)
        truth.check(run_on(oracle.clock, oracle, eps=0.03), oracle)
        return len(asked)

    assert sums(0.6) > sums(3)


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


def test_a_cold_start_does_not_change_the_phases(phases):
    oracle = Slow(CURVE, restrict=True, bounds="none")
    oracle.seconds = lambda query: 30 if oracle.requests == 1 else 0.001
    run_on(oracle.clock, oracle, eps=0.05)
    assert phases() == ["ends", "coarse cover", "sweep"]


@pytest.mark.parametrize("count", [2, 3])
def test_if_no_solve_ends_there_is_a_point_near_each_end_and_a_finite_tolerance(count):
    values = fronts.solutions("convex", count, 1, 300)
    oracle = Stalling(values, lambda query: math.inf, first_solution=2)
    result = run_on(oracle.clock, oracle, time_limit=10)
    assert result.objectives[0].proved
    assert (result.values.min(axis=0) <= 1.1 * values.min(axis=0)).all()
    truth.check(result, oracle, size_bound=False)


def test_a_solution_comes_first_if_none_is_found_within_a_budget(phases):
    oracle = Stalling(CURVE, lambda query: math.inf, first_solution=math.inf)
    assert run_on(oracle.clock, oracle, time_limit=100).points
    assert phases()[:2] == ["ends", "any solution"]


def test_an_end_that_stalls_does_not_hold_up_the_rest():
    oracle = Stalling(CURVE, lambda query: math.inf if is_end(query, 0) else 0.1)
    result = run_on(oracle.clock, oracle, eps=0.02, time_limit=60)
    far = CURVE[CURVE[:, 0] > 1.2 * CURVE[:, 0].min()]
    assert (result.values[None] <= 1.02 * far[:, None]).all(axis=2).any(axis=1).all()


@pytest.mark.parametrize(("count", "seed"), [(2, 0), (2, 1), (2, 2), (3, 0)])
def test_solves_that_were_set_aside_are_finished_later(count, seed):
    def seconds(query):
        return [0.1, 0.1, 10, 200][zlib.crc32(repr((seed, query.limits)).encode()) % 4]

    values = fronts.solutions("convex", count, seed, 100, 0.05)
    oracle = Stalling(values, seconds, temper=TEMPERS[seed])
    result = run_on(oracle.clock, oracle, eps=0.05 * (count - 1) ** 2)
    assert (result.status, result.notices) == ("complete", ())
    truth.check(result, oracle)
    assert count > 2 or len(result.points) <= smallest(oracle, 0.95 * 0.05)


@pytest.mark.parametrize(("limit", "finishes"), [(12, False), (300, True)])
def test_the_cover_comes_first_only_if_the_time_limit_needs_that(phases, limit, finishes):
    oracle = Stalling(CURVE, lambda query: 0.1 if query.relative_gap > 0.003 else 0.5)
    result = run_on(oracle.clock, oracle, eps=0.03, time_limit=limit)
    assert result.status == "complete"
    assert result.certificate.request["finished"] == finishes == ("cover" not in phases())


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
    run_on(FakeClock(), oracle, **options)
    assert speed_up * sum(math.ceil(size / 16) for size in oracle.sizes) <= calls(alone)


def test_eight_workers_are_kept_busy_on_a_cover_of_ten_points():
    values = fronts.solutions("concave", 3, 1, 1000)
    alone = approximate(ListOracle(values, restrict=True), eps=0.15)
    oracle = Batching(values, restrict=True, concurrency=8)
    assert len(run_on(FakeClock(), oracle, eps=0.15).points) <= len(alone.points) <= 12
    assert 5 * sum(math.ceil(size / 8) for size in oracle.sizes) <= calls(alone)


class Straggling(ListOracle):
    """Solves take 0.1 s, but the 20th ends only after 15 more have begun."""

    def __init__(self, values):
        super().__init__(values, restrict=True, concurrency=4)
        self.clock, self.begun, self.overtaken = FakeClock(), itertools.count(1), threading.Event()

    def restrict(self, queries, parameters, cancellation):
        for answer in super().restrict(queries, parameters, cancellation):
            number = next(self.begun)
            self.clock.seconds += 0.1
            if number == 35:
                self.overtaken.set()
            assert number != 20 or self.overtaken.wait(30)
            yield answer


def test_a_slow_solve_does_not_hold_up_the_other_workers():
    oracle = Straggling(fronts.solutions("concave", 3, 1, 250))
    result = run_on(oracle.clock, oracle, eps=0.15)
    assert result.status == "complete"
    assert len(set(oracle.asked)) == len(oracle.asked)
    truth.check(result, oracle)
