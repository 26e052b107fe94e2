"""Each check against an independent solver, and against a solver that lies."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from gap_oracle import Outcome, RestrictQuery
from oracle_server.certify.duals import dual_bound
from oracle_server.certify.rays import check_farkas_ray, check_primal_ray
from oracle_server.certify.solutions import SolutionCheck
from oracle_server.mip import exact
from oracle_server.mip.oracle import ModelOracle
from oracle_server.model.base import Matrix
from oracle_server.model.program import Program
from oracle_server.solvers.base import SolverChoice, SolverResult, Status
from oracle_server.solvers.highs import Highs
from tests.differential.model import SmallModel
from tests.models.random_models import ask

INF = math.inf


def program(costs, dense, sides, upper=INF):
    """`dense @ x <= sides`, for x from 0 to `upper`."""
    dense, count = np.array(dense, float), len(costs)
    matrix = Matrix.of(dense.shape, *np.nonzero(dense), dense[dense != 0])
    bounds = np.zeros(count), np.broadcast_to(upper, count).astype(float)
    rows = np.full(len(sides), -INF), np.array(sides, float)
    return Program(np.array(costs, float), 0.0, *bounds, np.zeros(count, bool), matrix, *rows)


@pytest.mark.parametrize("seed", range(40))
def test_the_rational_simplex_and_any_duals_agree_with_linprog(seed):
    draw = np.random.default_rng(seed)
    costs, dense, sides = (
        draw.integers(-5, 6, 4),
        draw.integers(-3, 4, (4, 4)),
        draw.integers(-4, 9, 4),
    )
    upper = draw.choice([3, INF, INF], 4)
    found = linprog(
        costs, dense, sides, bounds=[(0, top) for top in upper], options={"presolve": False}
    )
    least = {0: found.fun, 2: INF, 3: -INF}[found.status]
    lp = program(costs, dense, sides, upper)
    assert exact.solve_exactly(lp, lambda: False)[0] == pytest.approx(least, abs=1e-9)
    assert dual_bound(lp, draw.normal(size=4)).value <= least
    if found.status == 0:
        assert dual_bound(lp, found.ineqlin.marginals).value <= least + 1e-12


def test_a_tiny_cost_does_not_hide_in_the_rounding_of_a_penalty():
    lp = program([1e9, 1e9 - 1e-4], [[-1, -1]], [0])
    assert dual_bound(lp, np.array([-1e9])).value == -INF
    assert dual_bound(lp, np.array([0.0])).value == 0


def test_rays():
    contradiction = program([0, 0], [[1, 1], [-1, -1]], [1, -2])
    assert check_farkas_ray(contradiction, np.array([-1.0, -1.0]))
    assert not check_farkas_ray(contradiction, np.array([-1.0, -0.4]))
    assert not check_farkas_ray(replace(contradiction, row_upper=np.array([2.0, -2])), -np.ones(2))
    assert check_primal_ray(program([-1, 0], [[1, -1]], [1]), np.ones(2))
    assert not check_primal_ray(program([-1, 0], [[1, -1 + 1e-9]], [1]), np.ones(2))
    assert not check_primal_ray(program([-1, 0], [[1, -1]], [1], upper=[INF, 1e12]), np.ones(2))


@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
def test_a_big_m_earns_its_row_no_leeway(big):
    model = SmallModel()
    dose, on = model.variable(0, 1), model.variable(0, 1, True)
    model.row({dose: 1, on: -big}, lower=2**-11 - big)
    check = SolutionCheck(model.build())
    assert not check.first_violation(np.array([2**-11, 1.0]))
    assert not check.first_violation(np.zeros(2))
    assert check.first_violation(np.array([2**-11 - 1e-7, 1.0]))


LIES = {
    "infeasible": lambda result: SolverResult(Status.INFEASIBLE, "", bound=INF),
    "unbounded": lambda result: SolverResult(Status.UNBOUNDED_OR_INFEASIBLE, ""),
    "a dear solution as the best": lambda result: replace(result, x=result.x + 1, bound=1e9),
    "a solution that misses a row": lambda result: replace(result, x=result.x * 0.999),
}


@pytest.mark.parametrize("small", [True, False])
@pytest.mark.parametrize("lie", LIES)
def test_a_solver_that_lies_about_an_lp_is_not_believed(monkeypatch, lie, small):
    solve = Highs.solve
    monkeypatch.setattr(Highs, "solve", lambda *given: LIES[lie](solve(*given)))
    monkeypatch.setattr(exact, "LARGEST", exact.LARGEST * small)
    model = SmallModel()
    plants = [model.variable(0, INF, costs=(cost, 1)) for cost in (1, 3)]
    model.row({plants[0]: 1, plants[1]: 2}, lower=4)
    oracle = ModelOracle("", model.build(), solver=SolverChoice(Highs))
    answer = ask(oracle, RestrictQuery((INF, INF), (1, 0), 1e-4))
    if small:
        assert answer.solution.values[0] == 4 and 3.999 < answer.bound <= 4
    else:
        assert answer.outcome is Outcome.UNKNOWN
