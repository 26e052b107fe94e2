"""Runs on a solver with a fixed approximation guarantee, against brute force."""

import re

import pytest

from approximator import approximate, verify
from gap_oracle import InputError, OracleError
from tests.client import truth
from tests.client.inexact_solvers import Instance, approximate_solver, exact_solver, instance

KINDS = "restrict", "gap"
SHAPES = "positive", "maximised", "negative", "all maximised", "zeros", "integral", "integral zeros"


def proved_run(problem, oracle, among=slice(None), **options):
    result = approximate(oracle, **options)
    assert result.status == "complete", result.reason
    truth.check(result, problem, among=among)
    verify(result, oracle)
    return result


def smallest(problem, eps):
    return truth.smallest(problem.costs, [{"relative": eps}] * problem.costs.shape[1])


def suggested(error, flag="--eps "):
    return float(re.search(f"give {flag}([0-9.]+)", str(error.value))[1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("count", "factor"), [(2, 2), (3, 4)])
def test_the_default_run_proves_a_small_cover(count, factor, shape, kind):
    problem = instance(count, count, shape=shape)
    result = proved_run(problem, approximate_solver(problem, 0.03, kind), eps=0.15)
    assert len(result.points) <= factor * truth.smallest(problem.costs, truth.asked(result)) + 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("algorithm", "count"),
    [
        ("auto", 2),
        ("auto", 3),
        ("zigzag", 2),
        ("relaxed", 2),
        ("grid", 2),
        ("three", 3),
        ("setcover", 3),
    ],
)
def test_the_tolerance_that_a_refusal_names_is_accepted(algorithm, count, kind):
    problem = instance(1, count, size=50, shape="maximised")
    oracle = approximate_solver(problem, 0.03, kind)
    with pytest.raises(InputError, match="the solver's guarantee is 3%") as refusal:
        approximate(oracle, eps=0.03, algorithm=algorithm)
    eps = suggested(refusal) / 100
    result = proved_run(problem, oracle, eps=eps, algorithm=algorithm)
    if algorithm == "zigzag":
        assert len(result.points) <= 3 * smallest(problem, eps)
    with pytest.raises(InputError):
        approximate(oracle, eps=0.99 * eps, algorithm=algorithm)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("algorithm", "count", "points"),
    [("knee", 3, 1), ("bestk", 2, 4), ("bestk", 2, 99), ("cover", 3, 5), ("kcenter", 3, 4)],
)
def test_a_number_of_points(algorithm, count, points, kind):
    problem = instance(2, count, size=50)
    oracle = approximate_solver(problem, 0.03, kind)
    result = proved_run(problem, oracle, points=points, algorithm=algorithm)
    assert len(result.points) <= points
    if algorithm in ("knee", "bestk"):
        best = truth.best_level(problem.costs, [{"relative": 1.0}] * count, points)
        assert 1 + truth.proved(result)[0]["relative"] <= (1 + best / 0.95) * 1.03**3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("algorithm", ["auto", "zigzag"])
def test_an_absolute_tolerance_is_refused_or_proved(algorithm, kind):
    problem = instance(3)
    oracle = approximate_solver(problem, 0.03, kind)
    within = {"f0": 1.0, "f1": 1.0}
    for _ in within:
        with pytest.raises(InputError, match="guarantee is 3%") as refusal:
            approximate(oracle, within=within, algorithm=algorithm)
        name = re.search(r"--within (\w+)=", str(refusal.value))[1]
        within[name] = suggested(refusal, f"--within {name}=")
    proved_run(problem, oracle, within=within, algorithm=algorithm)


@pytest.mark.parametrize("kind", KINDS)
def test_a_region(kind):
    problem = instance(4, size=30)
    oracle = approximate_solver(problem, 0.03, kind)
    result = approximate(oracle, eps=0.15, where="f0 <= 400")
    truth.check(result, problem, among=problem.costs[:, 0] <= 400)
    verify(result, oracle)
    # Gap cannot tell on which side of the region's limit a solution next to it lies.
    assert result.status == "complete" or kind == "gap"


@pytest.mark.parametrize("kind", KINDS)
def test_resuming_checks_a_few_answers_and_an_exact_solver_searches_on(kind):
    problem = instance(5)
    oracle = approximate_solver(problem, 0.03, kind)
    first = approximate(oracle, eps=0.15)
    again = proved_run(problem, oracle, eps=0.15, resume=first)
    assert again.points == first.points and again.calls.gap + again.calls.restrict <= 4
    exact = proved_run(problem, exact_solver(problem), eps=0.15, resume=first)
    assert len(exact.points) <= smallest(problem, 0.95 * 0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_verify_finds_a_false_proof(kind):
    problem = instance(6)
    result = approximate(approximate_solver(problem, 0.03, kind), eps=0.15)
    better = Instance([*problem.costs, 0.8 * result.values[1]])
    with pytest.raises(OracleError):
        verify(result, approximate_solver(better, 0.03, kind))


def test_an_objective_that_changes_sign_voids_the_proof():
    problem = Instance([(-5, 9), (5, 1)])
    with pytest.raises(OracleError, match="both signs") as error:
        approximate(approximate_solver(problem, 0.03, "gap"), within=1)
    assert not any(truth.proved(error.value.result))


@pytest.mark.parametrize("option", [{"polish": True}, {"slack": 0}, {"blend": True}])
def test_what_needs_exact_solves_is_refused(option):
    with pytest.raises(InputError, match="exact"):
        approximate(approximate_solver(instance(0), 0.03), eps=0.15, **option)
