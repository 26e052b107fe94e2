"""A variable that stands for a nonlinear objective has the value that its row gives."""

import math
from dataclasses import replace

import pytest

from gap_oracle import Cancellation, Outcome, RestrictQuery, Sense
from oracle_server.model.formulas import Formula, Node
from oracle_server.nonlinear.choice import oracle_class
from oracle_server.solvers.base import SolverChoice
from tests.models.building import Builder
from tests.solvers.programs import installed


def cancelling(*, upper, formula):
    """`f = x * x - 10000`, or `f >=` that, for a whole x from 100 to 102."""
    builder = Builder()
    f, x = builder.add_variable("f", -math.inf), builder.add_variable("x", 100, 102, integer=True)
    row = builder.add_row("definition", [(f, -1)], -math.inf if upper else 1e4, 1e4)
    if formula:
        builder.formulas[row] = Formula((Node("variable", (), x), Node("power", (0,), 2)))
        # In a model this large, no local solve polishes the solver's point.
        for j in range(300):
            builder.add_variable(f"idle{j}", 0, 0)
    else:
        builder.add_product(row, x, x, 1)
    builder.add_objective("f", Sense.MIN, [(f, 1)])
    builder.add_objective("x", Sense.MAX, [(x, 1)])
    return builder.build()


@pytest.mark.parametrize("upper", [False, True], ids=["equation", "epigraph"])
@pytest.mark.parametrize("formula", [False, True], ids=["quadratic", "formula"])
def test_a_solver_that_misses_the_row_gains_nothing(formula, upper):
    class Sloppy(installed("scip")):
        def solve(self, program, controls):
            result = super().solve(program, controls)
            if result.x is not None and program.special:
                result.x[0] -= 1e-9 * abs(result.x[0]) + 2e-9  # The check allows this much.
            return replace(result, incumbents=())

    model, solver = cancelling(upper=upper, formula=formula), SolverChoice(Sloppy)
    oracle = oracle_class(model, solver)("", model, solver=solver)
    answer = oracle.solve(RestrictQuery((math.inf, 101.0), (1.0, 0.0), 1e-3), {}, Cancellation())
    assert answer.outcome is Outcome.FOUND
    assert answer.solution.values == pytest.approx((201, 101), abs=1e-9)
