"""Each fault at every call of a small run: the end is a true result or a named error."""

import math
import time
from collections import Counter
from dataclasses import replace

import pytest

from approximator import OracleError, approximate, verify
from gap_oracle import Answer, OracleUnavailableError, Outcome, Solution
from tests.client import fronts, truth
from tests.client.clock import FakeClock, run_on
from tests.client.faults import Faulty
from tests.client.oracles import ListOracle

RUNS = {
    "sweep": (2, {"restrict": True, "concurrency": 2}, {"eps": 0.1}),
    "sweep by gap": (2, {"bounds": "none"}, {"eps": 0.4, "slack": 0.3}),
    "cover": (3, {"restrict": True}, {"eps": 0.3}),
    "bestk": (2, {"restrict": True}, {"points": 2, "slack": 0.3}),
}


def oracle_for(run):
    dimensions, manner, _ = RUNS[run]
    return ListOracle(fronts.solutions("convex", dimensions, 4, 25), temper="erratic", **manner)


def every_call(run):
    approximate(oracle := oracle_for(run), **RUNS[run][2])
    return range(len(oracle.asked))


def drop_the_stream(answer, query):
    raise OracleUnavailableError("the connection was reset")


def delay(answer, query):
    time.sleep(0.002)


def give_up(answer, query):
    return [Answer(answer.index, Outcome.UNKNOWN, reason="out of time")]


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("fault", [drop_the_stream, delay, give_up])
def test_a_passing_fault_leaves_the_guarantee(run, fault):
    for n in every_call(run):
        oracle = Faulty(oracle_for(run), n, fault)
        result = approximate(oracle, **RUNS[run][2])
        assert (oracle.struck, result.status) == (True, "complete")
        assert result.calls.gap + result.calls.restrict == len(oracle.inner.asked)
        truth.check(result, oracle.inner, size_bound=run != "cover")


def with_values(change):
    def fault(answer, query):
        values = answer.solution.values if answer.solution else (200.0,) * 2
        return [Answer(answer.index, Outcome.FOUND, Solution(change(values)), answer.bound)]

    return fault


BREACHES = {
    "twice": lambda answer, query: [answer, answer],
    "unanswered": lambda answer, query: [],
    "answered index 99": lambda answer, query: [replace(answer, index=99)],
    "nan|values for": with_values(lambda values: (math.nan, *values[1:])),
    "values for": with_values(lambda values: values[:1]),
}


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("message", BREACHES)
def test_a_breach_is_a_named_error_that_shows_the_query(run, message):
    for n in every_call(run)[::3]:
        with pytest.raises(OracleError, match=message) as failure:
            approximate(Faulty(oracle_for(run), n, BREACHES[message]), **RUNS[run][2])
        assert "accept=" in str(failure.value) or "limits=" in str(failure.value)
        assert failure.value.result.status == "partial"
        assert not failure.value.result.certificate.empty


@pytest.mark.parametrize("run", RUNS)
def test_stopping_at_any_call_is_true_and_can_be_resumed(run):
    for n in every_call(run):
        result = approximate(oracle := oracle_for(run), max_calls=n, **RUNS[run][2])
        assert result.calls.gap + result.calls.restrict == len(oracle.asked) <= n
        assert len(result.points) <= RUNS[run][2].get("points", math.inf)
        truth.check(result, oracle, size_bound=run != "cover")
        verify(result)
        if n % 4 == 0:
            rest = approximate(oracle, resume=result, **RUNS[run][2])
            assert rest.status == "complete"
            truth.check(rest, oracle, size_bound=False)


@pytest.mark.parametrize("run", RUNS)
def test_an_oracle_that_gives_up_for_good_leaves_a_true_result(run):
    for n in every_call(run)[::2]:
        oracle = Faulty(oracle_for(run), n, give_up, times=10**9)
        result = approximate(oracle, **RUNS[run][2])
        truth.check(result, oracle.inner, size_bound=False)
        assert result.status == "complete" or "UNKNOWN" in result.reason


def test_an_unknown_stretch_does_not_stop_the_rest():
    def in_the_middle(answer, query):
        x = answer.solution.values[0] if answer.solution else 0
        return give_up(answer, query) if 1600 < x < 1900 else None

    oracle = Faulty(ListOracle(fronts.curve(2000), restrict=True), 0, in_the_middle, times=10**9)
    result = approximate(oracle)
    assert result.status == "partial"
    assert result.objectives[0].proved["relative"] < 0.15
    assert 1500 < result.weakest[0] < 2000
    values = oracle.inner.values
    elsewhere = values[(values[:, 0] < 1500) | (values[:, 0] > 2000)]
    assert truth.covering(result.values, elsewhere, truth.asked(result)).any(axis=0).all()


def test_a_false_denial_that_shows_is_a_contradiction():
    def deny(answer, query):
        return [Answer(answer.index, Outcome.NONE)]

    with pytest.raises(OracleError, match=r"(?s)contradicted itself.*FOUND.*NONE") as failure:
        approximate(Faulty(oracle_for("sweep"), 5, deny))
    assert truth.proved(failure.value.result) != truth.asked(failure.value.result)


def test_an_oracle_that_stays_down_leaves_a_file_to_resume(tmp_path):
    oracle = Faulty(oracle_for("sweep"), 5, drop_the_stream, times=10**9)
    with pytest.raises(OracleError, match=r"--resume .*result\.json"):
        approximate(oracle, eps=0.1, out=tmp_path / "result.json", retry_for=0)
    rest = approximate(oracle.inner, eps=0.1, resume=tmp_path / "result.json")
    assert rest.status == "complete"


def test_an_oracle_that_comes_back_as_another_problem_is_refused():
    def restart(answer, query):
        oracle.inner.description = replace(oracle.inner.description, fingerprint="other")
        drop_the_stream(answer, query)

    oracle = Faulty(oracle_for("sweep"), 5, restart)
    with pytest.raises(OracleError, match="another problem"):
        approximate(oracle)


def test_requests_shrink_until_a_busy_oracle_takes_them():
    class Busy(ListOracle):
        def gap(self, queries, parameters, cancellation):
            if len(queries) > 40:
                raise OracleUnavailableError("the queue is full")
            return super().gap(queries, parameters, cancellation)

    oracle = Busy([[1, 9], [9, 1]])
    result = approximate(oracle, eps=0.3, algorithm="grid")
    assert result.status == "complete"
    assert 40 < len(oracle.asked) < result.calls.gap


def test_a_long_solve_between_short_outages_is_no_outage():
    clock, durations = FakeClock(), iter([0, 0, 0, 0, 0, 3600, 0])

    def cut(answer, query):
        clock.seconds += next(durations)
        drop_the_stream(answer, query)

    oracle = Faulty(ListOracle(fronts.curve(200), restrict=True, max_batch=1), 4, cut, times=7)
    assert run_on(clock, oracle, eps=0.1, retry_for=30).status == "complete"
    assert clock.seconds > 3600


def test_an_oracle_that_describes_itself_but_drops_every_call_is_away():
    clock = FakeClock()
    oracle = Faulty(ListOracle(fronts.curve(200), restrict=True), 4, drop_the_stream, times=10**9)
    with pytest.raises(OracleError, match="gave up after 30 s"):
        run_on(clock, oracle, eps=0.1, retry_for=30)
    assert 30 <= clock.seconds < 31


def test_a_query_that_ends_each_server_in_mid_solve_is_not_sent_for_ever():
    clock = FakeClock()

    def fatal_in_the_middle(answer, query):
        if answer.solution and 1600 < answer.solution.values[0] < 1900:
            clock.seconds += 600
            drop_the_stream(answer, query)

    inner = ListOracle(fronts.curve(2000), restrict=True, max_batch=1)
    result = run_on(clock, Faulty(inner, 0, fatal_in_the_middle, times=10**9))
    assert result.status == "partial"
    assert "lost 3 times" in result.reason
    assert max(Counter(inner.asked).values()) == 3
    truth.check(result, inner, size_bound=False)
