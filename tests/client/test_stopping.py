"""Runs that stop early, and runs that go on from them."""

import threading
import time

import pytest

from approximator import InputError, OracleError, Result, approximate, verify
from approximator.core.stop import Stop
from gap_oracle import Answer, Outcome
from tests.client import fronts, truth
from tests.client.clock import FakeClock, run_on, run_until, run_untimed
from tests.client.faults import Faulty
from tests.client.oracles import ListOracle

CURVE = fronts.curve(3000)
CLOUD = fronts.solutions("convex", 3, 1, count=400)


def calls(result):
    return result.calls.gap + result.calls.restrict


def level(result):
    return result.objectives[0].proved["relative"] / result.objectives[0].asked["relative"]


@pytest.mark.parametrize("restrict", [True, False])
@pytest.mark.parametrize("concurrency", [1, 2])
@pytest.mark.parametrize("eps", [0.013, 0.004])
def test_half_the_calls_prove_four_times_the_tolerance(eps, restrict, concurrency):
    def oracle():
        return ListOracle(CURVE, None, "erratic", restrict, "loose", concurrency=concurrency)

    full = run_untimed(oracle(), eps=eps)
    assert len(full.points) >= 40
    half = run_untimed(stopped := oracle(), eps=eps, max_calls=calls(full) // 2)
    assert half.status == "partial"
    assert level(half) <= 4
    assert calls(half) == len(stopped.asked) <= calls(full) // 2
    truth.check(half, stopped, size_bound=False)


@pytest.mark.parametrize("limit", [{"max_calls": 10**6}, {"time_limit": 3600}])
def test_a_generous_limit_costs_almost_nothing(limit):
    free = approximate(ListOracle(CURVE, restrict=True))
    limited = approximate(ListOracle(CURVE, restrict=True), **limit)
    assert (limited.status, len(limited.points)) == ("complete", len(free.points))
    assert calls(limited) <= calls(free) + 2


def test_a_run_turns_coarse_when_fine_solves_prove_slow():
    """On a clock of its own, which only a solve with a narrow gap advances."""
    clock = FakeClock()

    class Laborious(ListOracle):
        def _restrict(self, query):
            clock.seconds += 10 if query.relative_gap < 0.001 else 0.001
            return super()._restrict(query)

    oracle = Laborious(CURVE, restrict=True)
    result = run_on(clock, oracle, eps=0.01, time_limit=100, algorithm="sweep")
    assert result.status == "partial"
    assert level(result) <= 4
    truth.check(result, oracle, size_bound=False)


def test_more_calls_prove_more_of_three_objectives():
    runs = [approximate(ListOracle(CLOUD, restrict=True), max_calls=n) for n in (10, 40, 160)]
    assert level(runs[0]) > level(runs[1]) > level(runs[2]) > 1
    assert all(result.weakest is not None for result in runs)


def test_the_time_limit_does_not_wait_for_an_oracle_that_ignores_it():
    clock, released = FakeClock(), threading.Event()

    def hang(*_):
        clock.seconds += 10
        released.wait(60)

    oracle = Faulty(ListOracle(CURVE, restrict=True), at=6, fault=hang)
    result = run_on(clock, oracle, time_limit=5)
    assert not released.is_set()
    released.set()
    assert result.status == "partial"
    assert "time limit" in result.reason
    truth.check(result, oracle.inner, size_bound=False)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (CURVE, {}),
        (CURVE, {"points": 4}),
        (CURVE - 2000, {}),
        (CURVE - 2000, {"points": 4}),
        (CURVE, {"algorithm": "zigzag", "polish": True, "eps": 0.1}),
        (CLOUD, {"eps": 0.1}),
    ],
)
@pytest.mark.parametrize("restrict", [True, False])
def test_resuming_a_finished_run_sends_nothing(values, options, restrict, tmp_path):
    first = approximate(ListOracle(values, None, "erratic", restrict), **options)
    first.save(tmp_path / "first.json")
    oracle = ListOracle(values, None, "erratic", restrict)
    again = approximate(oracle, resume=tmp_path / "first.json", **options)
    assert not oracle.asked
    assert (again.status, again.points, again.notices) == ("complete", first.points, first.notices)
    assert again.objectives == first.objectives


@pytest.mark.parametrize("restrict", [True, False])
@pytest.mark.parametrize("concurrency", [1, 2])
@pytest.mark.parametrize(("values", "eps", "waste"), [(CURVE, 0.01, 1.1), (CLOUD, 0.05, 1.3)])
def test_resuming_a_broken_run_repeats_little(values, eps, waste, restrict, concurrency):
    def oracle():
        return ListOracle(values, restrict=restrict, concurrency=concurrency)

    def crash(*_):
        raise RuntimeError("out of memory")

    full = approximate(oracle(), eps=eps)
    with pytest.raises(OracleError, match="out of memory") as failure:
        approximate(Faulty(first := oracle(), at=calls(full) // 2, fault=crash), eps=eps)
    rest = approximate(second := oracle(), eps=eps, resume=failure.value.result)
    assert rest.status == "complete"
    truth.check(rest, second, size_bound=False)
    assert len(first.asked) + len(second.asked) <= waste * calls(full)


def test_a_finer_run_reuses_a_coarser_one():
    values = fronts.solutions("clustered", 2, 1)
    coarse = approximate(ListOracle(values, restrict=True), eps=0.004, slack=0)
    fresh = approximate(ListOracle(values, restrict=True), eps=0.002, slack=0)
    resumed = approximate(ListOracle(values, restrict=True), eps=0.002, slack=0, resume=coarse)
    assert resumed.values.tolist() == fresh.values.tolist()
    assert calls(resumed) < calls(fresh) / 2


@pytest.mark.parametrize(
    ("other", "message"),
    [({"fingerprint": "x"}, "another problem"), ({"fingerprint": ""}, "without")],
)
def test_only_the_same_problem_is_resumed(other, message):
    first = approximate(ListOracle(CURVE), eps=0.2)
    with pytest.raises(InputError, match=message):
        approximate(oracle := ListOracle(CURVE, **other), resume=first)
    assert not oracle.asked


def test_the_checkpoint_is_a_true_result_while_the_run_goes_on(tmp_path):
    path, seen = tmp_path / "result.json", []

    def look(*_):
        deadline = time.monotonic() + 30
        while time.monotonic() < deadline and (not seen or calls(seen[-1]) < 19):
            time.sleep(0.05)
            seen.append(Result.load(path))

    oracle = Faulty(ListOracle(CURVE, restrict=True), at=19, fault=look)
    final = approximate(oracle, out=path)
    assert calls(seen[-1]) >= 19
    assert seen[-1].status == "partial"
    verify(seen[-1])
    truth.check(seen[-1], oracle.inner, size_bound=False)
    assert Result.load(path) == final
    assert [each.name for each in tmp_path.iterdir()] == ["result.json"]


def test_a_path_that_cannot_be_written_is_reported_first(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        approximate(oracle := ListOracle(CURVE), out=tmp_path / "missing" / "result.json")
    assert not oracle.asked


def test_a_failed_run_leaves_a_good_file_and_keeps_its_answers_beside_it(tmp_path):
    def crash(*_):
        raise RuntimeError

    paths = [tmp_path / "result.json", tmp_path / "points.csv"]
    approximate(ListOracle(CURVE, restrict=True), eps=0.05, out=paths)
    good = [path.read_bytes() for path in paths]
    with pytest.raises(OracleError):
        approximate(Faulty(ListOracle(CURVE, restrict=True), at=60, fault=crash), out=paths)
    assert [path.read_bytes() for path in paths] == good
    assert calls(Result.load(tmp_path / "result.partial.json")) > 59
    full = approximate(ListOracle(CURVE, restrict=True))
    rest = approximate(ListOracle(CURVE, restrict=True), resume=paths[0], out=paths[0])
    assert calls(rest) <= calls(full) - 50


def test_a_partial_result_is_written_and_the_better_one_is_kept(tmp_path):
    path = tmp_path / "result.json"
    good = approximate(ListOracle(CURVE, restrict=True), out=path)
    result = approximate(ListOracle(CURVE, restrict=True), max_calls=8, out=path)
    assert Result.load(path).status == "partial"
    assert Result.load(tmp_path / "result.previous.json") == good
    assert "result.previous.json" in result.notices[-1]
    approximate(ListOracle(CURVE, restrict=True), max_calls=3, out=path)
    assert Result.load(tmp_path / "result.previous.json") == good
    assert Result.load(tmp_path / "result.previous2.json").points == result.points


def test_a_contradiction_puts_back_the_result_that_was_being_refined(tmp_path):
    path = tmp_path / "result.json"
    good = approximate(ListOracle(CURVE, restrict=True), eps=0.05, out=path)

    def deny(answer, query):
        return [Answer(answer.index, Outcome.NONE)]

    with pytest.raises(OracleError, match="contradicted"):
        approximate(Faulty(ListOracle(CURVE, restrict=True), 5, deny), resume=path, out=path)
    assert Result.load(path) == good
    assert not Result.load(tmp_path / "result.partial.json").certificate.empty


def test_checkpoints_go_on_while_an_algorithm_computes(tmp_path):
    """A snapshot that follows the last answer can only come from within a computation."""
    clock, path, saved = FakeClock(), tmp_path / "result.json", []

    class Watching(Stop):
        def heed(self):
            # The driver calls `chore` itself after a round, so only a computation moves the clock.
            if len(oracle.asked) == total and not oracle.busy:
                clock.seconds += 2
            super().heed()

    class Tracked(ListOracle):
        busy = False

        def restrict(self, queries, parameters, cancellation):
            self.busy = True
            yield from super().restrict(queries, parameters, cancellation)
            self.busy = False

    def look(_):
        saved.append(calls(Result.load(path)))

    total = calls(approximate(ListOracle(CLOUD, restrict=True), eps=0.1))
    oracle = Tracked(CLOUD, restrict=True)
    result = run_until(Watching(None, clock), oracle, eps=0.1, out=[path], progress=look)
    assert result.status == "complete"
    assert saved[-1] == total > saved[-2]


@pytest.mark.parametrize("restrict", [True, False])
def test_half_as_many_calls_again_are_enough_to_finish(restrict):
    full = approximate(ListOracle(CURVE, restrict=restrict))
    limited = approximate(ListOracle(CURVE, restrict=restrict), max_calls=3 * calls(full) // 2)
    assert limited.status == "complete"


def test_the_oracle_and_the_run_have_one_deadline():
    """The time set aside for the last result changes while a call is under way."""
    stop, seen = Stop(1000, FakeClock()), []

    class Punctual(ListOracle):
        def gap(self, queries, parameters, cancellation):
            stop.reserve(900)
            seen.append(cancellation.remaining())
            stop.reserve(1000)
            assert cancellation.is_set()
            stop.reserve(0)
            return []

    result = run_until(stop, Punctual(CURVE), time_limit=1000)
    assert "time limit" in result.reason
    assert 0 < max(seen) <= 100
