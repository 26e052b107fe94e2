"""Plain functions and pymoo problems, judged on fronts that are known."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from approximator import approximate
from benchmarks.standard_problems import PROBLEMS
from gap_oracle import Cancellation, InputError, Outcome, ParetoError, RestrictQuery
from oracle_server import from_callables, from_function, load

BOTH = {"a": ("min", lambda x: x[0]), "b": ("min", lambda x: x[1])}
SQUARE = [(0, 2), (0, 2)]


def best(oracle, weights=(1.0, 2.0)):
    query = RestrictQuery((math.inf, math.inf), weights)
    (answer,) = oracle.restrict([query], {}, Cancellation())
    assert answer.outcome is Outcome.UNKNOWN and answer.bound is None
    return answer.solution


@pytest.mark.parametrize("name", ["TNK", "OSY"])
def test_a_front_in_pieces_is_covered_and_nothing_is_claimed(name):
    problem = PROBLEMS[name]
    result = approximate(problem.callables(), within=problem.tolerances(0.05))
    assert (result.status, result.covers, result.size_lower_bound) == ("complete", "found", 0)
    assert problem.misses([point.values for point in result.points]).max() <= 1.5 * 0.05


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1,)},
        ({"type": "eq", "fun": lambda x: [x.sum() - 1]},),
        NonlinearConstraint(lambda x: [x.sum(), x[0]], [1, -np.inf], np.inf),
        [LinearConstraint([1, 1], 1, 1), Bounds(-1, 5)],
        [LinearConstraint(sparse.csr_array([[1e-9, 1e-9]]), lb=1e-9)],
    ],
)
def test_each_form_of_constraint(constraints):
    oracle = from_callables(BOTH, Bounds([0, 0], [2, np.inf]), constraints=constraints)
    assert best(oracle).values == pytest.approx((1, 0), abs=1e-6)


def test_each_point_is_evaluated_once_and_counted_and_a_seed_repeats():
    def run():
        seen = []

        def area(x):
            seen.append(tuple(x))
            x *= 2  # A function may overwrite its argument.
            return x[0] * x[1] / 4

        objectives = {"area": ("min", area), "sum": ("max", np.sum)}
        oracle = from_callables(objectives, [(1, 3), (1, 2)], names=["w", "h"], seed=4)
        result = approximate(oracle, eps=0.1)
        assert len(seen) == len(set(seen)) == oracle.evaluations == result.calls.evaluations
        assert f"{len(seen):,} evaluations" in str(result)
        for point in result.points:
            w, h = point.detail["variables"]["w"], point.detail["variables"]["h"]
            assert point.values == (w * h, w + h)
        return seen

    assert run() == run()


@pytest.mark.parametrize("root", [math.sqrt, np.sqrt, lambda v: float(v) ** 0.5])
def test_a_point_without_a_value_is_infeasible(root):
    objectives = BOTH | {"b": ("min", lambda x: x[1] + 0 * root(x[0] - 1))}
    assert best(from_callables(objectives, SQUARE)).values == pytest.approx((1, 0), abs=0.02)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: {}["steel"], r"test_callables.py, line \d+: KeyError: 'steel'"),
        (lambda x: math.nan, "the objective b returned nan"),
        (lambda x: None, "the objective b returned None"),
        (lambda x: x, "2 numbers instead of one"),
    ],
)
def test_a_function_that_always_fails_shows_its_error(function, words):
    with pytest.raises(ParetoError, match=words):
        approximate(from_callables(BOTH | {"b": ("min", function)}, SQUARE))


def test_finding_nothing_is_not_called_infeasible():
    oracle = from_callables(BOTH, SQUARE, constraints=LinearConstraint([1, 1], lb=5))
    assert approximate(oracle).status == "partial"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objectives": {"a": "min"}}, "FUNCTION"),
        ({"bounds": [(0, 1), (3, 2)]}, r"bounds\[1\]"),
        ({"bounds": [1, 2]}, "a pair for each"),
        ({"names": ["w"]}, "2 different names"),
        ({"constraints": [len]}, "NonlinearConstraint"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(InputError, match=words):
        from_callables(**{"objectives": BOTH, "bounds": SQUARE} | changes)


def test_the_fingerprint_is_that_of_a_function():
    own = from_function({"a": "min", "b": "min"}, restrict=lambda c, w: None, fingerprint="v1")
    ours = from_callables(BOTH, SQUARE, fingerprint="v1")
    assert ours.describe({}).fingerprint == own.describe({}).fingerprint != ""


def test_quantities_are_functions_of_the_array():
    oracle = from_callables(BOTH, [(1, 2), (3, 4)], quantities={"product": np.prod})
    assert best(oracle).quantities == {"product": 3}


def test_a_pymoo_problem():
    problems = pytest.importorskip("pymoo.problems")
    theirs = problems.get_problem("bnh")
    result = approximate(load(theirs, objectives=["p", "q"]), within={"p": 14, "q": 5})
    assert [each.name for each in result.objectives] == ["p", "q"]
    values = np.array([point.values for point in result.points])
    assert (
        (values[:, None] <= theirs.pareto_front() + np.array([14, 5])).all(axis=2).any(axis=0).all()
    )
    assert [each.name for each in load(theirs).describe({}).objectives] == ["f1", "f2"]
    with pytest.raises(InputError, match="list of 2"):
        load(theirs, objectives=["p"])
    theirs.vtype = int
    with pytest.raises(InputError, match="not continuous"):
        load(theirs)
