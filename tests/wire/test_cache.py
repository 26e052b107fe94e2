"""A server's cache: what it may infer, what it keeps, and solves that callers share."""

import math
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from approximator import approximate, verify
from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    FingerprintKind,
    GapQuery,
    InputError,
    Objective,
    OracleError,
    Outcome,
    RestrictQuery,
    Solution,
    rules,
)
from oracle_server import from_function
from oracle_server.execution.cache import Cache
from oracle_server.execution.sharing import SharedTurn
from tests.client.clock import FakeClock, run_on
from tests.wire import front
from tests.wire.oracles import ANY, NOTHING, OBJECTIVES, SLOW, Listed, ask, outcomes
from tests.wire.processes import PATIENCE, eventually, metrics

COMPLETE = {"fingerprint_kind": FingerprintKind.COMPLETE}
FREE = math.inf, math.inf


@pytest.fixture
def pool():
    with ThreadPoolExecutor(8) as threads:
        yield threads


def instance(objectives=OBJECTIVES, capacity=2**20):
    return Cache(capacity, trusting=True).of(Description("", objectives), {})


def store(cache, query, answer):
    cache.finish(SharedTurn(Cancellation()), query, answer)


class RandomProblem:
    """Few solutions on a small grid, so that ties and limits on a solution are common."""

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.objectives = tuple(
            Objective(f"f{j}", draw.choice(["min", "max"]), integral=draw.random() < 0.5)
            for j in range(draw.randint(1, 3))
        )
        self.signs = [each.sense.sign for each in self.objectives]
        steps = [1 if each.integral else 0.5 for each in self.objectives]
        self.points = [tuple(step * draw.randint(-4, 4) for step in steps) for _ in range(6)]

    def query(self):
        draw = self.draw
        corner = [draw.choice([math.inf, *range(-10, 10)]) / 2 for _ in self.signs]
        limits = tuple(sign * value for sign, value in zip(self.signs, corner))
        if draw.random() < 0.5:
            accept = tuple(v + sign * draw.choice([0, 1]) for sign, v in zip(self.signs, limits))
            return GapQuery(accept, limits)
        weights = (1.0, *(draw.choice([0.0, 2.0]) for _ in self.signs[1:]))
        return RestrictQuery(limits, weights, draw.choice([0, 0.3]), draw.choice([0, 1]))

    def within(self, limits):
        pairs = list(zip(self.signs, limits))
        return [p for p in self.points if all(s * v <= s * c for v, (s, c) in zip(p, pairs))]

    def scores(self, query):
        return {
            p: rules.score(self.objectives, query.weights, p) for p in self.within(query.limits)
        }

    def any_valid_answer(self, query):
        """It uses all the freedom that the contract gives."""
        further = tuple(map(Solution, self.draw.sample(self.points, self.draw.randint(0, 1))))
        if isinstance(query, GapQuery):
            answers = [Answer(0, Outcome.FOUND, Solution(p)) for p in self.within(query.accept)]
            answers += [Answer(0, Outcome.NONE)] * (not self.within(query.refute))
        elif scores := self.scores(query):
            bounds = [min(scores.values()) - below for below in (0, 0.5)]
            answers = [Answer(0, Outcome.FOUND, Solution(p), b) for p in scores for b in bounds]
        else:
            answers = [Answer(0, Outcome.NONE)]
        valid = [each for each in answers if self.is_true(query, each)]
        return replace(self.draw.choice(valid), further_solutions=further)

    def is_true(self, query, answer):
        is_gap = isinstance(query, GapQuery)
        if answer.outcome is Outcome.NONE:
            return not self.within(query.refute if is_gap else query.limits)
        if is_gap:
            return answer.solution.values in self.within(query.accept)
        scores = self.scores(query)
        score = scores[answer.solution.values]
        gap = max(query.absolute_gap, query.relative_gap * abs(score))
        return score - gap <= answer.bound <= min(scores.values())


def test_every_inferred_answer_is_true_by_enumeration():
    inferred = set()
    for seed in range(40):
        problem, asked = RandomProblem(seed), set()
        cache = instance(problem.objectives, capacity=2**20 if seed % 2 else 20_000)
        for query in (problem.query() for _ in range(100)):
            if (answer := cache.get(query)) is None:
                store(cache, query, problem.any_valid_answer(query))
            else:
                assert problem.is_true(query, answer), (seed, query, answer)
                inferred |= set() if query in asked else {(type(query), answer.outcome)}
            asked.add(query)
            assert cache.cache.size <= cache.cache.capacity
    assert len(inferred) == 4


def test_declared_rounding_is_never_used_in_an_inference():
    cache = instance(tuple(replace(each, rounding=0.01) for each in OBJECTIVES))
    query, answer = RestrictQuery((5, 5), (1, 0)), Answer(0, Outcome.FOUND, Solution((2, 5.005)), 2)
    store(cache, query, answer)
    assert cache.get(query) == answer
    assert cache.get(GapQuery((3, 5), (3, 5))) is None
    assert cache.get(GapQuery((1.995, 5), (1.995, 5))) is None
    assert cache.get(GapQuery((1.9, 5), (1.9, 5))).outcome is Outcome.NONE


@pytest.mark.parametrize(
    "answer",
    [
        Answer(0, Outcome.UNKNOWN, Solution((1, 1)), bound=1),
        Answer(0, Outcome.FOUND, Solution((1, 9)), bound=1),
        Answer(0, Outcome.FOUND, Solution((4, 1)), bound=1),
    ],
    ids=["unknown", "outside the limits", "outside the gap"],
)
def test_an_answer_that_is_not_kept(answer):
    cache, query = instance(), RestrictQuery((5, 5), (1, 0))
    store(cache, query, answer)
    assert [cache.get(each) for each in (query, ANY, GapQuery((0, 0), (0, 0)))] == [None] * 3


def test_a_contradiction_drops_the_instance():
    cache, corner = instance(), GapQuery((5, 5), (5, 5))
    store(cache, corner, Answer(0, Outcome.NONE))
    assert cache.get(corner)
    store(cache, ANY, Answer(0, Outcome.FOUND, Solution((4, 4))))
    assert cache.get(corner) is None


@pytest.mark.parametrize(
    ("described", "cache", "solves"),
    [
        (COMPLETE, None, 1),
        (COMPLETE, 0, 2),
        (COMPLETE | {"fingerprint": ""}, None, 2),
        ({"fingerprint_kind": FingerprintKind.STATED}, None, 2),
        ({"fingerprint_kind": FingerprintKind.DERIVED}, None, 2),
        ({"fingerprint_kind": FingerprintKind.DERIVED}, 1, 1),
    ],
)
def test_which_oracles_have_a_cache(serve, reach, described, cache, solves):
    oracle = Listed(**described)
    server = serve(oracle, cache=cache, metrics_listen="127.0.0.1:0")
    [first], [second] = (ask(reach(server.address), ANY) for _ in range(2))
    assert first == second and (second.saved_seconds > 0) == (solves == 1)
    assert len(oracle.seen) == solves
    page = metrics(server.metrics_address)
    assert page["oracle_cache_hits_total"] == 2 - solves
    assert page['oracle_solve_seconds_count{method="Gap"}'] == solves


def test_instances_share_nothing_even_under_one_fingerprint(serve, reach):
    remote = reach(serve(Listed(**COMPLETE)).address)
    for source in "121":
        [answer] = ask(remote, ANY, parameters={"source": source})
        assert answer.solution.detail == {"source": source}


def test_a_repeated_run_costs_no_solve_and_gives_the_same_points(serve, reach):
    oracle = Listed(**COMPLETE)
    address = serve(oracle).address
    first, solves = approximate(reach(address), eps=0.05), len(oracle.seen)
    assert approximate(reach(address), eps=0.05).points == first.points
    assert len(oracle.seen) == solves


def test_a_run_on_stored_answers_asks_what_the_run_on_slow_solves_did():
    clock = FakeClock()

    class Slow(Listed):
        def restrict(self, *request):
            for answer in super().restrict(*request):
                clock.seconds += 2
                yield answer

    class Stored(Listed):
        def restrict(self, *request):
            return (replace(each, saved_seconds=2) for each in super().restrict(*request))

    slow, stored, quick = oracles = Slow(**COMPLETE), Stored(**COMPLETE), Listed(**COMPLETE)
    for oracle in oracles:
        run_on(clock, oracle, eps=0.05)
    assert slow.seen == stored.seen != quick.seen


def test_verifying_and_resuming_ask_the_solver_and_not_the_cache(serve, reach):
    extra = []

    def restrict(limits, weights):
        better = [p for p in extra if all(v <= limit for v, limit in zip(p, limits))]
        return better[0] if better else front.best(limits, weights)

    oracle = from_function({"cost": "min", "time": "min"}, restrict=restrict, fingerprint="v1")
    remotes = [reach(serve(oracle, cache=1).address) for _ in range(2)]
    results = [approximate(remote, eps=0.1) for remote in remotes]
    verify(results[0], remotes[0])
    extra.append((1, 1))
    with pytest.raises(OracleError, match="verification failed"):
        verify(results[0], remotes[0])
    with pytest.raises(InputError, match="now answers differently"):
        approximate(remotes[1], eps=0.1, resume=results[1])


def test_a_stored_answer_does_not_wait_for_a_worker(serve, reach, pool):
    oracle = Listed(**COMPLETE)
    remote = reach(serve(oracle).address)
    ask(remote, NOTHING)
    slow = pool.submit(outcomes, remote, SLOW)
    eventually(lambda: oracle.held)
    assert outcomes(remote, NOTHING) == ["none"]
    assert not slow.done()
    oracle.release.set()


def start_following(pool, remote, query, cancellation):
    """Returns once `query` waits, which the answer to a stored query after it shows."""
    answers = remote.gap([query, NOTHING], {}, cancellation)
    assert next(answers).index == 1
    return pool.submit(list, answers)


@pytest.fixture
def shared(serve, reach, pool):
    """Two callers wait for one solve of SLOW."""
    oracle = Listed(concurrency=2, **COMPLETE)
    server = serve(oracle, workers=2, metrics_listen="127.0.0.1:0")
    remote, cancellations = reach(server.address), (Cancellation(), Cancellation())
    ask(remote, NOTHING)
    first = pool.submit(list, remote.gap([SLOW], {}, cancellations[0]))
    eventually(lambda: oracle.held)
    calls = first, start_following(pool, remote, SLOW, cancellations[1])
    yield oracle, server, cancellations, calls
    oracle.release.set()


@pytest.mark.parametrize("leaving", [0, 1])
def test_equal_queries_share_a_solve_that_outlives_either_caller(shared, leaving):
    oracle, server, cancellations, calls = shared
    cancellations[leaving].set()
    ended = 'oracle_calls_total{code="CANCELLED",method="Gap"}'
    eventually(lambda: ended in metrics(server.metrics_address))
    oracle.release.set()
    assert [answer.outcome for answer in calls[1 - leaving].result(PATIENCE)] == ["found"]
    assert (len(oracle.held), oracle.cancelled) == (1, [])


def test_a_shared_solve_ends_with_its_last_caller(shared):
    oracle, _, cancellations, _ = shared
    for cancellation in cancellations:
        cancellation.set()
    eventually(lambda: oracle.cancelled)


class Budgeted(Listed):
    def gap(self, queries, parameters, cancellation):
        for answer in super().gap(queries, parameters, cancellation):
            gave_up = queries[answer.index].time_budget
            yield Answer(answer.index, Outcome.UNKNOWN) if gave_up else answer


@pytest.mark.parametrize(("first", "second"), [(30, 0), (0, 0.01)])
def test_one_callers_budget_does_not_end_the_others_query(serve, reach, pool, first, second):
    oracle = Budgeted(**COMPLETE)
    remote = reach(serve(oracle).address)
    ask(remote, NOTHING)
    leader = pool.submit(ask, remote, replace(SLOW, time_budget=first))
    eventually(lambda: oracle.held)
    follower = start_following(pool, remote, replace(SLOW, time_budget=second), Cancellation())
    if second:
        follower.result(PATIENCE)
    oracle.release.set()
    for call, budget in (leader, first), (follower, second):
        assert [each.outcome for each in call.result(PATIENCE)] == [
            "unknown" if budget else "found"
        ]


def test_verifying_asks_the_solver_about_requested_solutions_each_time(serve, reach):
    oracle = Listed(**COMPLETE)
    remote = reach(serve(oracle).address)
    result, solves = approximate(remote, eps=0.1, ends=True), []
    for _ in range(2):
        before = len(oracle.seen)
        verify(result, remote)
        solves.append(len(oracle.seen) - before)
    direct = Listed(**COMPLETE)
    verify(result, direct)
    assert solves == [len(direct.seen)] * 2
