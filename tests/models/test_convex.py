"""Convex quadratic and conic models, in any units, against answers in closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest

from approximator import approximate
from gap_oracle import Cancellation, GapQuery, Outcome, RestrictQuery, Sense
from oracle_server.certify.duals import convex_bound
from oracle_server.mip.oracle import ModelOracle
from oracle_server.mip.scaled import scale
from oracle_server.model.base import Cone, ConeKind, Cones, Matrix
from oracle_server.model.program import Program
from oracle_server.solvers.base import Controls, SolverChoice, SolverResult, Status
from tests.models.building import Builder
from tests.models.random_models import ask

Clarabel = pytest.importorskip("oracle_server.solvers.clarabel").Clarabel

INF = math.inf
SIZES = [1e-4, 1, 1e7]


def split(lower, upper=INF, most=INF):
    """Minimise x² + 3 y² and maximise x, with x + y in a range. Alone, the least is 3/4 lower²."""
    builder = Builder()
    x, y = builder.add_variable("x", upper=most), builder.add_variable("y")
    builder.add_row("total", [(x, 1), (y, 1)], lower, upper)
    risk = builder.add_objective("risk", Sense.MIN, [])
    builder.add_product(risk, x, x, 1)
    builder.add_product(risk, y, y, 3)
    builder.add_objective("gain", Sense.MAX, [(x, 1)])
    return builder.build()


def norm(lower):
    """Minimise t >= |(x, y)| and maximise x, with x + y >= lower."""
    builder = Builder()
    t, x, y = (builder.add_variable(name, -INF) for name in "txy")
    builder.add_row("total", [(x, 1), (y, 1)], lower)
    builder.add_objective("length", Sense.MIN, [(t, 1)])
    builder.add_objective("gain", Sense.MAX, [(x, 1)])
    model, identity = builder.build(), Matrix.of((3, 3), np.arange(3), np.arange(3), np.ones(3))
    cones = Cones(identity, np.zeros(3), (Cone("norm", ConeKind.SECOND_ORDER, 3),))
    return replace(model, special=replace(model.special, cones=cones))


def oracle_of(model, solver=Clarabel):
    return ModelOracle("", model, solver=SolverChoice(solver))


def assert_best(answer, score):
    assert answer.outcome is Outcome.FOUND, answer.reason
    assert score - 2e-4 * abs(score) <= answer.bound <= score + 1e-12 * abs(score)


@pytest.mark.parametrize("size", SIZES)
def test_a_portfolio_in_any_currency(size):
    oracle = oracle_of(split(size, size))
    assert_best(ask(oracle, RestrictQuery((INF, -INF), (1, 0), 1e-4)), 0.75 * size**2)
    # At x = 0.9 and y = 0.1, the risk is 0.84.
    assert_best(ask(oracle, RestrictQuery((0.84 * size**2, -INF), (0, 1), 1e-4)), -0.9 * size)
    corner = 0.83 * size**2, 0.9 * size
    assert ask(oracle, GapQuery(corner, corner)).outcome is Outcome.NONE


def test_negligible_linear_terms_do_not_inflate_the_squares_that_a_solver_gets():
    model = split(1e9, 1e9)
    risk = replace(model.objectives[0], costs=np.array([1.0, 0]))
    (scaled,) = scale(replace(model, objectives=(risk,)), Clarabel).objectives
    assert 1 <= scaled.quadratic.values.min() <= scaled.quadratic.values.max() <= 1e5


@pytest.mark.parametrize("size", SIZES)
def test_a_cap_at_the_best_value_has_its_solution(size):
    answer = ask(oracle_of(split(size, size)), RestrictQuery((0.75 * size**2, -INF), (0, 1), 1e-2))
    assert answer.outcome is Outcome.FOUND and answer.bound <= -0.75 * size
    assert answer.solution.values[1] == pytest.approx(0.75 * size, rel=1e-2)


def test_a_front_that_spans_eighteen_orders_of_magnitude():
    oracle = oracle_of(split(1, most=1e9))
    assert_best(ask(oracle, RestrictQuery((INF, -INF), (0, 1), 1e-4)), -1e9)
    for gain in 1e2, 1e5, 1e8:
        assert_best(ask(oracle, RestrictQuery((INF, gain), (1, 0), 1e-4)), gain**2)
        assert_best(ask(oracle_of(split(1)), RestrictQuery((gain**2, -INF), (0, 1), 1e-4)), -gain)


@pytest.mark.parametrize("size", SIZES)
def test_a_cone_in_any_units(size):
    oracle = oracle_of(norm(7 * size))
    assert_best(ask(oracle, RestrictQuery((INF, -INF), (1, 0), 1e-4)), 7 * size / math.sqrt(2))
    assert_best(ask(oracle, RestrictQuery((5 * size, -INF), (0, 1), 1e-4)), -4 * size)
    assert ask(oracle, RestrictQuery((4.9 * size, -INF), (0, 1), 1e-4)).outcome is Outcome.NONE


@pytest.mark.parametrize("make", [split, norm])
def test_unbounded_only_along_a_ray(make):
    oracle = oracle_of(make(1))
    assert ask(oracle, RestrictQuery((INF, -INF), (0, 1), 1e-4)).outcome is Outcome.UNBOUNDED
    assert ask(oracle, RestrictQuery((INF, -INF), (2, 1), 1e-4)).outcome is Outcome.FOUND


def test_an_infeasible_model_says_why():
    answer = ask(oracle_of(split(-INF, -1)), RestrictQuery((INF, -INF), (1, 0), 1e-4))
    assert answer.outcome is Outcome.NONE and "'total'" in answer.reason


def test_a_solution_that_is_dominated_but_for_rounding_does_not_make_a_gain_reach_zero():
    """Any mix of the first two assets is riskless, but only the first belongs on the front."""
    builder = Builder()
    assets = [builder.add_variable(name) for name in "abc"]
    builder.add_row("budget", zip(assets, [1, 1, 1]), 1, 1)
    builder.add_product(builder.add_objective("risk", Sense.MIN, []), 2, 2, 0.04)
    builder.add_objective("gain", Sense.MAX, zip(assets, [0.02, -0.05, 0.09]))
    result = approximate(oracle_of(builder.build()).with_concurrency(1), eps=0.05)
    assert result.status == "complete" and result.objectives[1].asked == {"relative": 0.05}


VARIANCES, RETURNS = np.array([0.01, 0.04, 0.09]), np.array([0.02, 0.06, 0.11])
MOST_RISK = 14000
# The budget is slack, so this follows from the Cauchy-Schwarz inequality.
BEST_GAIN = math.sqrt(MOST_RISK * (RETURNS**2 / VARIANCES).sum())


def portfolio_of_cones(units, columns):
    """Each square is the cone |(2 x / unit, t - 1)| <= t + 1, which nearly cancels for large t."""
    builder = Builder()
    assets = [builder.add_variable(f"x{j}") for j in range(3)]
    squares = [builder.add_variable(f"t{j}", -INF) for j in range(3)]
    builder.add_row("budget", zip(assets, columns), -INF, 2000)
    builder.add_objective("gain", Sense.MAX, zip(assets, RETURNS * columns[:3]))
    builder.add_objective("risk", Sense.MIN, zip(squares, VARIANCES * units**2 * columns[3:]))
    used = np.column_stack([squares, squares, assets]).ravel()
    values = np.column_stack([np.ones(3), np.ones(3), 2 / units]).ravel() * columns[used]
    parts = tuple(Cone(f"square{j}", ConeKind.SECOND_ORDER, 3) for j in range(3))
    cones = Cones(Matrix.of((9, 6), np.arange(9), used, values), np.tile([1.0, -1, 0], 3), parts)
    model = builder.build()
    return replace(model, special=replace(model.special, cones=cones))


@pytest.mark.parametrize("units", [(512, 512, 512), (1e-6, 1e-6, 512), (1e-4, 1e-3, 512)])
def test_badly_scaled_cones_give_no_false_bound(units):
    draw, bounds = np.random.default_rng(0), []
    for _ in range(20):
        model = portfolio_of_cones(np.array(units), 10 ** draw.uniform(-6, 6, 6))
        gain, risk = model.objectives
        program = replace(Program.of(model), costs=-gain.costs).with_row(risk.costs, MOST_RISK)
        result = Clarabel(program, {}, 1).solve(program, Controls(Cancellation()))
        if result.duals is not None:
            bounds.append(convex_bound(program, result.x, result.duals))
    assert max(bounds) <= -BEST_GAIN * (1 - 1e-12)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("unit", [1e-6, 1e-3, 512])
def test_badly_scaled_cones_give_no_false_proof(unit, seed):
    columns = 10 ** np.random.default_rng(seed).uniform(-6, 6, 6)
    oracle = oracle_of(portfolio_of_cones(np.array([unit, unit, 512]), columns))
    answer = ask(oracle, RestrictQuery((-INF, MOST_RISK), (1, 0), 1e-4))
    if unit == 512:
        assert_best(answer, -BEST_GAIN)
    assert answer.outcome in (Outcome.FOUND, Outcome.UNKNOWN)
    assert answer.bound <= -BEST_GAIN * (1 - 1e-12)


LIES = {
    "infeasible": lambda result: SolverResult(Status.INFEASIBLE, "", bound=INF),
    "a false ray": lambda result: SolverResult(Status.INFEASIBLE, "", farkas_ray=result.duals),
    "unbounded": lambda result: SolverResult(Status.UNBOUNDED_OR_INFEASIBLE, ""),
    "a costly solution as the best": lambda result: replace(result, x=2 * result.x, bound=1e30),
    "a solution that misses a row": lambda result: replace(result, x=0.999 * result.x),
}


@pytest.mark.parametrize("make", [split, norm])
@pytest.mark.parametrize("lie", LIES)
def test_a_solver_that_lies_is_not_believed(make, lie):
    class Liar(Clarabel):
        def solve(self, program, controls):
            return LIES[lie](super().solve(program, controls))

    answer = ask(oracle_of(make(1e7), Liar), RestrictQuery((INF, -INF), (1, 0), 1e-4))
    assert answer.outcome is Outcome.UNKNOWN
