"""Runs on a solver that guarantees nothing."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from approximator import Result, approximate, verify
from approximator.views import wording
from gap_oracle import OracleError
from oracle_server import from_function
from tests.client import truth
from tests.client.inexact_solvers import Instance, exact_solver, heuristic_solver, instance

TWO = {"x": "min", "y": "min"}


def assert_unproved(result):
    known = result.certificate
    assert result.covers == "found" and not any(truth.proved(result))
    assert (result.size_lower_bound, result.smallest_at, result.weakest) == (0, None, None)
    assert not (known.empty or known.also_empty or known.half_spaces or known.witnesses)
    verify(result)


def assert_covers(result, problem, rows):
    points = result.values * problem.signs
    assert truth.covering(points, problem.costs[rows], truth.asked(result)).any(axis=0).all()


def calls(result):
    return result.calls.gap + result.calls.restrict


@pytest.mark.parametrize("kind", ["restrict", "gap"])
@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize(
    ("sees", "fails", "shape"), [(0.7, 0.1, "maximised"), (0.1, 0.3, "zeros"), (0.3, 0, "integral")]
)
def test_a_noisy_solver_ends_with_a_cover_of_what_it_found(sees, fails, shape, count, kind):
    problem, found = instance(count, count, size=60, shape=shape), []
    oracle = heuristic_solver(problem, count, sees, fails, kind, found)
    result = approximate(oracle, eps=0.2)
    assert result.status == "complete"
    assert_unproved(result)
    assert_covers(result, problem, found)
    verify(result, oracle)


@pytest.mark.parametrize("kind", ["restrict", "gap"])
@pytest.mark.parametrize("count", [2, 3])
def test_a_heuristic_that_is_right_covers_everything(count, kind):
    problem = instance(0, count)
    result = approximate(heuristic_solver(problem, 0, kind=kind), eps=0.1)
    assert_covers(result, problem, slice(None))
    if count == 2:
        assert len(result.points) <= truth.smallest(problem.costs, [{"relative": 0.095}] * 2)


def test_a_disproved_answer_is_searched_again():
    problem = instance(1)
    poor, number = Instance(problem.costs[problem.costs[:, 1] > 400]), itertools.count()

    def restrict(limits, weights):
        """The first calls miss most of the front, and the next one comes upon its far end."""
        if (call := next(number)) == 4:
            return problem.row(problem.costs[:, 1].argmin())
        seen = poor if call < 4 else problem
        rows = seen.within(limits)
        return seen.row(rows[(seen.costs[rows] @ weights).argmin()]) if len(rows) else None

    result = approximate(from_function(TWO, restrict=restrict, heuristic=True), eps=0.05)
    assert_covers(result, problem, slice(None))


@pytest.mark.parametrize("kind", ["restrict", "gap"])
@pytest.mark.parametrize(
    ("count", "options"),
    [
        (2, {"points": 4}),
        (3, {"points": 1}),
        (3, {"points": 3}),
        (3, {"points": 4, "algorithm": "kcenter"}),
        (2, {"where": "f0 <= 400"}),
        (3, {"where": "f1 <= best+200%"}),
        (2, {"polish": True, "ends": True}),
        (2, {"max_calls": 9}),
        *((2, {"algorithm": name}) for name in ("zigzag", "relaxed", "grid")),
        (3, {"algorithm": "three", "slack": 0.5}),
        (3, {"algorithm": "setcover", "slack": 0.5}),
    ],
    ids=str,
)
def test_every_kind_of_request(count, options, kind):
    problem = instance(7, count, size=40)
    oracle = heuristic_solver(problem, 1, 0.5, 0.1, kind)
    result = approximate(oracle, eps=0.2, **options)
    assert result.status == ("partial" if "max_calls" in options else "complete")
    assert 0 < len(result.points) <= options.get("points", 40)
    assert_unproved(result)
    assert all(row.status == "found" and row.bound is None for row in result.requested)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("adversary", ["creeping", "plunging", "random", "obliging"])
def test_it_ends_on_any_oracle(adversary, count):
    draw, number = np.random.default_rng(0), itertools.count()

    def restrict(limits, weights):
        call, place = next(number), 10 ** draw.dirichlet(np.ones(count))
        assert call < 20_000
        if adversary == "obliging":  # There is always a solution that beats the limits.
            return tuple(0.9 * np.minimum(limits, place))
        factor = {"creeping": 1 - 1e-9 * call, "plunging": 0.9**call, "random": draw.uniform(1, 9)}
        return tuple(factor[adversary] * place)

    objectives = {f"f{j}": "min" for j in range(count)}
    result = approximate(from_function(objectives, restrict=restrict, heuristic=True), eps=0.3)
    assert_unproved(result)
    assert result.status == "complete" or "may be unbounded" in result.reason


def test_finding_nothing_is_never_called_infeasible():
    result = approximate(from_function(TWO, restrict=lambda limits, weights: None, heuristic=True))
    assert (result.status, result.reason) == ("partial", "the heuristic found no solution")
    assert_unproved(result)


def test_failed_solves_are_reported():
    def restrict(limits, weights):
        if weights[1]:
            raise TimeoutError("out of patience")
        return 5, 5

    result = approximate(from_function(TWO, restrict=restrict, heuristic=True))
    assert any("out of patience" in notice for notice in result.notices)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("sees", [1.0, 0.5])
def test_an_exact_solver_proves_a_cover_from_it_in_fewer_solves(sees, count, tmp_path):
    problem, eps = instance(8, count, size=400), 0.05 if count == 2 else 0.25
    approximate(heuristic_solver(problem, 0, sees), eps=eps, out=tmp_path / "found.json")
    resumed = approximate(exact_solver(problem), eps=eps, resume=tmp_path / "found.json")
    assert resumed.status == "complete" and resumed.covers is None
    truth.check(resumed, problem)
    assert calls(resumed) < calls(approximate(exact_solver(problem), eps=eps))


def test_a_number_of_points_is_proved_after_a_heuristic():
    problem = instance(8)
    found = approximate(heuristic_solver(problem, 0, 0.5), points=3)
    truth.check(approximate(exact_solver(problem), points=3, resume=found), problem)


def test_a_heuristic_resumes_its_own_stopped_run():
    problem = instance(9)
    stopped = approximate(heuristic_solver(problem, 0, 0.5), eps=0.1, max_calls=10)
    resumed = approximate(heuristic_solver(problem, 1, 0.5), eps=0.1, resume=stopped)
    assert resumed.status == "complete"
    assert_covers(resumed, problem, [point.detail["row"] for point in stopped.points])


def test_verify_refuses_more_than_an_unproved_result_may_claim(tmp_path):
    problem = instance(9)
    oracle = heuristic_solver(problem, 0)
    approximate(oracle, eps=0.1, out=tmp_path / "found.json")
    result = Result.load(tmp_path / "found.json")
    assert "nothing is proved about solutions that were not found" in wording.headline(result)
    claimed = tuple(replace(each, proved=each.asked) for each in result.objectives)
    for change in {"points": result.points[2:]}, {"objectives": claimed}, {"covers": None}:
        with pytest.raises(OracleError, match="verification failed"):
            verify(replace(result, **change))
    with pytest.raises(OracleError, match="cannot confirm a proof"):
        verify(approximate(exact_solver(problem), eps=0.1), oracle)
