"""Each check against an independent solver, and against a solver that lies."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from approximator import approximate
from gap_oracle import Outcome, RestrictQuery, Sense
from oracle_server.certify.duals import dual_bound
from oracle_server.certify.rays import check_farkas_ray, check_primal_ray
from oracle_server.certify.solutions import SolutionCheck
from oracle_server.mip import exact
from oracle_server.mip.oracle import ModelOracle
from oracle_server.mip.strategy import Strategy
from oracle_server.model.base import Cone, ConeKind, Cones, Matrix, Sos, Special
from oracle_server.model.program import Program
from oracle_server.solvers.base import SolverChoice, SolverResult, Status
from oracle_server.solvers.highs import Highs
from tests.differential import ill_scaled
from tests.differential.generator import random_model
from tests.differential.judge import false_claims
from tests.differential.model import SmallModel
from tests.differential.truth import truth_of
from tests.models.building import Builder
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


@pytest.mark.parametrize("big", [1e2, 1e5, 1e9, 1e12])
def test_a_big_m_earns_its_row_no_leeway(big):
    model = SmallModel()
    dose, on = model.variable(0, 1), model.variable(0, 1, True)
    model.row({dose: 1, on: -big}, lower=2**-11 - big)
    check = SolutionCheck(model.build())
    assert not check.first_violation(np.array([2**-11, 1.0]))
    assert not check.first_violation(np.zeros(2))
    assert check.first_violation(np.array([2**-11 - 1e-10, 1.0]))


@pytest.mark.parametrize("big", [1e2, 1e4, 1e5, 1e7])
def test_a_costly_variable_gains_nothing_by_missing_a_big_m_row(big):
    model = SmallModel(constants=[21.5, 20.0], signs=(-1, -1))
    dose, on = model.variable(0, 1000, costs=(264117.6, 0)), model.variable(0, 1, True, (1, -4))
    model.row({dose: 1, on: -big}, lower=0.00017 - big)
    result = approximate(ModelOracle("", model.build()).with_concurrency(1), eps=0.05, points=3)
    assert result.status == "complete" and false_claims(model, result, truth_of(model)) == []


def every_kind_of_constraint():
    builder = Builder()
    on = builder.add_variable("on", 0, 1, integer=True)
    x, y, z = (builder.add_variable(name, -9, 9) for name in "xyz")
    builder.semicontinuous.add(builder.add_variable("lot", 2, 5))
    builder.add_row("sum", [(x, 1), (y, 1)], upper=6)
    builder.indicators[builder.add_row("if_on", [(z, 1)], upper=1)] = on, True
    builder.add_product(builder.add_row("square", upper=49), x, x, 1)
    builder.sos.append(Sos("either", 1, np.array([y, z])))
    model, matrix = builder.build(), Matrix.of((2, 5), np.array([1]), np.array([z]), np.ones(1))
    cones = Cones(matrix, np.array([3.0, 0]), (Cone("norm", ConeKind.SECOND_ORDER, 2),))
    return replace(model, special=replace(model.special, cones=cones))


@pytest.mark.parametrize("margin", [0, 1e-5])
@pytest.mark.parametrize(
    ("x", "message"),
    [
        ((1, 6, 0, 1, 2), "None"),
        ((0, math.nan, 0, 0, 0), "x is not a finite number"),
        ((0, 0, -9.01, 0, 0), "y is -9.01, but must be at least -9"),
        ((0.5, 0, 0, 0, 0), "on is 0.5, but must be whole"),
        ((0, 3, 3.01, 0, 0), "the row sum is 6.01, but must be at most 6"),
        ((1, 0, 0, 2, 0), "the row if_on is 2, but must be at most 1"),
        ((0, -8, 0, 0, 0), "the row square is 64, but must be at most 49"),
        ((0, 0, 1, 1, 0), "it breaks the SOS either"),
        ((0, 0, 0, 0, 1), "lot is 1, but must be at least 2, or 0"),
        ((0, 0, 0, 3.01, 0), "it breaks the constraint norm"),
    ],
)
def test_each_kind_of_constraint_is_checked_and_named(x, message, margin):
    check = SolutionCheck(every_kind_of_constraint(), margin=margin)
    assert str(check.first_violation(np.array(x, float))) == message


def test_a_rounded_solution_goes_back_to_the_solver_that_knows_the_opaque_constraints():
    """The hidden constraint is flow <= 1e7 * open. A nearly closed valve passes a flow of 1."""

    class Holder(Highs):
        def solve(self, program, controls):
            if program.lower[0] > 1e7 * program.upper[1]:
                return SolverResult(Status.INFEASIBLE, "", bound=INF)
            x = np.clip([1.0, 1e-7], program.lower, program.upper)
            return SolverResult(Status.OPTIMAL, "", x, bound=float(program.costs @ x))

    builder = Builder()
    builder.add_variable("flow", 1, 1)
    valve = builder.add_variable("open", 0, 1, integer=True)
    builder.add_objective("cost", Sense.MIN, [(valve, 1)])
    model = replace(builder.build(), special=Special(opaque=True))
    answer = ask(ModelOracle("", model, solver=SolverChoice(Holder)), RestrictQuery((INF,), (1,)))
    assert answer.solution.detail == {"variables": {"flow": 1, "open": 1}}


def test_ill_scaled_models_without_the_rational_simplex_that_only_small_ones_get():
    statuses = []
    for seed in range(48):
        model, _ = random_model(seed, ill_scaled.FAMILIES[seed % len(ill_scaled.FAMILIES)])
        oracle = ModelOracle("", model.build(), strategy=Strategy(exact_size=0))
        if not (truth := truth_of(model)).is_unbounded:
            result = approximate(oracle.with_concurrency(1), eps=0.2, max_calls=3000)
            assert false_claims(model, result, truth) == []
            statuses.append(result.status)
    assert len(statuses) >= 40 and statuses.count("partial") <= len(statuses) / 10


LIES = {
    "infeasible": lambda result: SolverResult(Status.INFEASIBLE, "", bound=INF),
    "unbounded": lambda result: SolverResult(Status.UNBOUNDED_OR_INFEASIBLE, ""),
    "a costly solution as the best": lambda result: replace(result, x=result.x + 1, bound=1e9),
    "a solution that misses a row": lambda result: replace(result, x=result.x * 0.999),
}


@pytest.mark.parametrize("small", [True, False])
@pytest.mark.parametrize("lie", LIES)
def test_a_solver_that_lies_about_an_lp_is_not_believed(monkeypatch, lie, small):
    solve = Highs.solve
    monkeypatch.setattr(Highs, "solve", lambda *given: LIES[lie](solve(*given)))
    strategy, model = Strategy() if small else Strategy(exact_size=0), SmallModel()
    plants = [model.variable(0, INF, costs=(cost, 1)) for cost in (1, 3)]
    model.row({plants[0]: 1, plants[1]: 2}, lower=4)
    oracle = ModelOracle("", model.build(), solver=SolverChoice(Highs), strategy=strategy)
    answer = ask(oracle, RestrictQuery((INF, INF), (1, 0), 1e-4))
    if small:
        assert answer.solution.values[0] == 4 and 3.999 < answer.bound <= 4
    else:
        assert answer.outcome is Outcome.UNKNOWN
