"""The reductions and the choice of method, on a made-up energy system judged by linprog."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array

from approximator import approximate
from gap_oracle import RestrictQuery, Sense
from oracle_server.mip.oracle import ModelOracle
from oracle_server.mip.strategy import Strategy
from oracle_server.model.transformations import transform
from oracle_server.solvers.base import Method, SolverChoice
from oracle_server.solvers.highs import Highs
from tests.models.building import Builder
from tests.models.random_models import ask

INF, HOURS = math.inf, 60


def energy_system(penalty=1e3):
    """As modelling tools write it: bounds as rows, and each sum as a variable of its own."""
    draw, builder = np.random.default_rng(0), Builder()
    sizes = [builder.add_variable(f"size[{plant}]") for plant in range(3)]
    running, emitted = [], []
    for hour in range(HOURS):
        made = [builder.add_variable(f"made[{hour},{plant}]", -INF) for plant in range(4)]
        for plant, share in enumerate([1, 1, draw.uniform(0.05, 1)]):
            builder.add_row("", [(made[plant], 1), (sizes[plant], -share)], upper=0)
        for each in made:
            builder.add_row("", [(each, 1)], lower=0)
        builder.add_row("", [(each, 1) for each in made], *[draw.uniform(500, 900)] * 2)
        running += zip(made, [20, 55, 0.01, penalty])
        emitted += zip(made, [0.9, 0.4, 0, 1])

    def total(name, terms):
        variable = builder.add_variable(name, -INF)
        builder.add_row(name, [*terms, (variable, -1)], 0, 0)
        return variable

    cost = total("cost", [(total("running", running), 1), *zip(sizes, [900, 500, 2500])])
    builder.add_objective("cost", Sense.MIN, [(cost, 1)])
    builder.add_objective("co2", Sense.MIN, [(total("co2", emitted), 1)], 100)
    return builder.build()


def least(model, weights):
    matrix = model.matrix
    dense = coo_array((matrix.values, (matrix.rows, matrix.columns)), matrix.shape).toarray()
    sides = np.r_[model.row_upper, -model.row_lower]
    costs = sum(weight * each.costs for weight, each in zip(weights, model.objectives))
    rows, bounds = np.vstack([dense, -dense])[sides < INF], list(zip(model.lower, model.upper))
    return linprog(costs, rows, sides[sides < INF], bounds=bounds).fun + 100 * weights[1]


def test_no_one_entry_row_and_no_dense_row_is_left():
    program = transform(energy_system()).model
    assert program.matrix.shape == (4 * HOURS, 3 + 4 * HOURS)
    assert np.bincount(program.matrix.rows).max() == 4


def as_a_large_model(model):
    """Its oracle, and the list of the methods that it uses. Every solve takes 1,000 seconds."""
    methods, ticks = [], itertools.count(step=1000)

    class Recording(Highs):
        def solve(self, program, controls):
            methods.append(controls.method)
            return super().solve(program, controls)

    strategy = Strategy(
        interior_rows=0, costly_crossover_rows=0, usual_reach=50, clock=lambda: next(ticks)
    )
    return ModelOracle("", model, solver=SolverChoice(Recording), strategy=strategy), methods


def test_long_steps_go_by_interior_point_and_short_ones_from_a_basis():
    model = energy_system()
    oracle, methods = as_a_large_model(model)
    for weights in (1, 10), (1, 11), (1, 900), (1, 950), (1, 990), (1, 12):
        answer = ask(oracle, RestrictQuery((INF, INF), weights, 1e-6))
        best, variables = least(model, weights), answer.solution.detail["variables"]
        assert best * (1 - 2e-6) <= answer.bound <= best * (1 + 1e-12)
        assert answer.solution.values == pytest.approx(
            [variables["cost"], variables.get("co2", 0) + 100]
        )
    interior, crossover, primal = Method.INTERIOR_POINT, Method.CROSSOVER, Method.PRIMAL_SIMPLEX
    assert methods == [crossover, primal, interior, crossover, primal, primal]


def test_the_basis_of_a_cost_of_zero_is_no_start_for_other_weights():
    oracle, methods = as_a_large_model(energy_system())
    for weights in (0, 1), (1, 0), (1e-6, 1):
        ask(oracle, RestrictQuery((INF, INF), weights, 1e-6))
    assert Method.PRIMAL_SIMPLEX not in methods and methods[-1] is Method.INTERIOR_POINT


@pytest.mark.parametrize("algorithm", ["sandwich", "sweep"])
@pytest.mark.parametrize("penalty", [1e9, 1e12])
def test_a_penalty_that_no_solution_uses_changes_nothing(algorithm, penalty):
    oracle = as_a_large_model(energy_system(penalty))[0].with_concurrency(1)
    result = approximate(oracle, eps=0.1, algorithm=algorithm)
    assert result.status == "complete", result.reason
    assert [each.asked for each in result.objectives] == [{"relative": 0.1}] * 2
    for weights in (1, 0), (1, 50), (1, 500):
        best = least(energy_system(1e6), weights)
        assert best * (1 - 1e-9) <= (result.values @ weights).min() <= best * 1.1


def test_a_solution_that_pays_a_penalty_is_proved_without_a_cold_solve():
    """Lines of any size join two towns. The demand that the plant cannot meet costs 1e9."""
    builder, costs, demands = Builder(), [], np.linspace(5, 9, HOURS)
    size = builder.add_variable("size")
    for hour, demand in enumerate(demands):
        names = "made", "sent", "returned", "unmet", "dumped"
        made, sent, returned, unmet, dumped = (builder.add_variable(f"{n}{hour}") for n in names)
        builder.add_row("", [(made, 1), (size, -1)], upper=0)
        builder.add_row("", [(made, 1), (sent, -1), (returned, 1), (dumped, -1)], 0, 0)
        builder.add_row("", [(sent, 1), (returned, -1), (unmet, 1)], demand, demand)
        costs += [(made, 1.1), (unmet, 1e9 + 0.1)]
    builder.add_objective("cost", Sense.MIN, costs)
    builder.add_objective("size", Sense.MIN, [(size, 1)])
    solves = []

    class Recording(Highs):
        def solve(self, program, controls):
            solves.append(controls.strict)
            return super().solve(program, controls)

    oracle = ModelOracle("", builder.build(), solver=SolverChoice(Recording))
    answer = ask(oracle, RestrictQuery((INF, 4), (1, 0), 1e-6))
    best = HOURS * 4 * 1.1 + (demands - 4).sum() * (1e9 + 0.1)
    assert best * (1 - 2e-6) <= answer.bound <= best * (1 + 1e-12)
    assert solves == [False]
