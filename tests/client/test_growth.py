"""Work that follows the number of points, and stops that end every phase. Nothing here is timed."""

import gc
import threading
import tracemalloc

import numpy as np
import pytest

from approximator import Result, approximate, verify
from approximator.core.geometry import maximal
from approximator.core.stop import Grace, Stop
from approximator.runs.outputs import Outputs
from approximator.views import areas
from tests.client import fronts, truth
from tests.client.clock import FakeClock, run_on, run_until
from tests.client.oracles import ListOracle
from tests.convex.oracles import HullOracle, ball

LINE = np.array([[1.0, 3.0], [3.0, 1.0]])


def peak_bytes(work):
    # A full collection empties Python's free lists, whose objects would be reused without a trace.
    gc.collect()
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_follows_the_points_of_a_convex_run():
    approximate(HullOracle(LINE), eps=0.1)  # Imports must not count.
    (small, few), (large, many) = (
        peak_bytes(lambda eps=eps: run_on(FakeClock(), HullOracle(LINE), eps=eps))
        for eps in (2e-3, 4e-4)
    )
    assert many / few <= 1.5 * len(large.points) / len(small.points)
    assert verify(large).smallest_at >= 0.9


def test_the_outline_of_a_convex_proof_does_not_grow_with_the_points():
    coarse, fine = (approximate(HullOracle(LINE), eps=eps) for eps in (0.05, 0.002))
    outlines = [areas.empty_outline(each, (0.5, 0.5), (4, 4)) for each in (coarse, fine)]
    assert len(outlines[1]) <= len(outlines[0]) + 4
    for outline in outlines:  # The chart's square, less what the line dominates.
        x, y = np.array(outline).T
        area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
        assert area == pytest.approx(3.5**2 - (3**2 - 2), rel=1e-3)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_maximal_rows_against_brute_force(dimensions):
    rows = np.random.default_rng(0).integers(0, 9, (60, dimensions)).astype(float)
    rows = rows[rows.sum(axis=1) <= 4 * dimensions]
    expected = {tuple(a) for a in rows if not any((a <= b).all() and (a < b).any() for b in rows)}
    assert sorted(map(tuple, maximal(rows))) == sorted(expected)


ORACLES = {
    "convex": lambda: HullOracle(ball(2, 30)),
    "convex, three objectives": lambda: HullOracle(ball(3, 20)),
    "two objectives": lambda: ListOracle(fronts.curve(200), restrict=True),
    "three objectives": lambda: ListOracle(fronts.solutions("convex", 3, 1), restrict=True),
}


@pytest.mark.parametrize("name", ORACLES)
def test_a_run_repeats_exactly_whenever_its_snapshots_fall(name):
    plain, shown = run_on(FakeClock(), ORACLES[name](), eps=0.1), []
    watched = run_on(FakeClock(tick=0.02), ORACLES[name](), eps=0.1, progress=shown.append)
    assert shown
    assert (watched.points, watched.certificate) == (plain.points, plain.certificate)


@pytest.mark.parametrize("signalled", [False, True])
def test_a_stop_ends_the_proof_of_many_objectives(signalled):
    """The proof checks the clock once for each point, so that of 150 points cannot finish."""
    values = np.random.default_rng(0).dirichlet(np.ones(4), 150) + 1
    oracle = ListOracle(values, restrict=True)
    full = approximate(oracle, eps=0.001)
    clock, stopped = FakeClock(), []
    stop = Stop(None if signalled else 100, clock)

    class Stopping(ListOracle):
        def restrict(self, queries, parameters, cancellation):
            yield from super().restrict(queries, parameters, cancellation)
            if len(self.asked) > 0.9 * len(oracle.asked) and not stopped:
                stopped.append(True)
                clock.seconds, clock.tick = 100.0, 0.01
                if signalled:
                    stop.set()

    limit = {} if signalled else {"time_limit": 100}
    result = run_until(stop, Stopping(values, restrict=True), eps=0.001, **limit)
    assert clock.seconds < 102
    assert result.status == "partial"
    assert "no time to prove" in result.notices[-1]
    assert len(result.points) < 100 < len(result.certificate.solutions)
    truth.check(result, oracle, size_bound=False)
    verify(result)
    resumed = approximate(again := ListOracle(values, restrict=True), eps=0.001, resume=result)
    assert (resumed.status, len(resumed.points)) == ("complete", len(full.points))
    assert len(again.asked) < len(oracle.asked) / 2


def test_a_time_limit_ends_a_convex_run_of_very_many_points():
    """The cover would have 275,000 points. A coarse one is returned in its place."""
    clock = FakeClock(tick=1e-4)
    result = run_on(clock, HullOracle(LINE), eps=2e-6, time_limit=1)
    assert clock.seconds < 3
    assert result.status == "partial"
    assert result.objectives[0].proved["relative"] < 0.01
    verify(result)


def test_a_stop_ends_the_report_and_keeps_the_result(tmp_path):
    released = threading.Event()

    class Endless(Result):
        def render(self, suffix):
            if suffix == ".html":
                released.wait(60)
            return super().render(suffix)

    approximate(ListOracle(fronts.curve(50)), eps=0.1, out=tmp_path / "first.json")
    result, paths = (
        Endless.load(tmp_path / "first.json"),
        [tmp_path / "r.html", tmp_path / "r.json"],
    )
    (notice,) = Outputs(paths).finish(result, Grace(Stop(0, FakeClock(tick=1)), 2))
    released.set()
    assert f"approximator report {paths[1]} --out {paths[0]}" in notice
    assert Result.load(paths[1]).points == result.points
    assert not paths[0].exists()


@pytest.mark.parametrize("calls", [2, 3, 5, 9])
def test_a_stopped_run_for_k_points_returns_as_many_as_it_knows(calls):
    oracle = ListOracle(fronts.solutions("convex", 3, 1), restrict=True, bounds="none")
    result = approximate(oracle, points=5, max_calls=calls)
    assert len(result.points) == min(5, len(result.certificate.solutions)) > 1


def test_a_time_limit_ends_the_hulls_of_ten_objectives():
    """The limit falls after the first hull, and each later check of the clock takes 0.2 s."""
    clock = FakeClock()

    class Slow(HullOracle):
        def restrict(self, queries, parameters, cancellation):
            yield from super().restrict(queries, parameters, cancellation)
            if len(self.asked) > 10:
                clock.seconds, clock.tick = 10.0, 0.2

    result = run_on(clock, Slow(ball(10, 60)), blend=True, time_limit=10)
    assert (result.status, len(result.points)) == ("partial", 1)
    assert verify(result).proved[0].amount == pytest.approx(1)  # From 1 to 2 in each objective.
