"""Small random programs, and their optima by enumeration."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from gap_oracle import Cancellation, Sense
from oracle_server.model.base import (
    Indicator,
    Matrix,
    Model,
    ModelObjective,
    Quadratic,
    Row,
    Semicontinuous,
    Sos,
    Special,
)
from oracle_server.model.program import Program
from oracle_server.solvers import solver_class
from oracle_server.solvers.base import Controls, Feature

PACKAGES = {
    "highs": "highspy",
    "scip": "pyscipopt",
    "gurobi": "gurobipy",
    "cplex": "cplex",
    "cpsat": "ortools",
    "clarabel": "clarabel",
}
_SPECIAL = Feature.INTEGERS | Feature.SOS | Feature.INDICATORS | Feature.SEMICONTINUOUS
_LINEAR = Feature.CONTINUOUS | Feature.DUALS
_QUADRATIC = Feature.CONVEX_QUADRATIC | Feature.SECOND_ORDER_CONES
_BROAD = _SPECIAL | _LINEAR | Feature.BASIS | _QUADRATIC
# What the docs promise. Stated here so that the tests are known without importing any solver.
FEATURES = {
    "highs": _LINEAR | Feature.INTEGERS | Feature.BASIS | Feature.SEMICONTINUOUS,
    "scip": _BROAD | Feature.NONCONVEX_QUADRATIC | Feature.NONLINEAR,
    "gurobi": _BROAD | Feature.NONCONVEX_QUADRATIC | Feature.NONLINEAR,
    "cplex": _BROAD | Feature.QUADRATIC_DUALS,
    "cpsat": _SPECIAL,
    "clarabel": _LINEAR | _QUADRATIC | Feature.OTHER_CONES | Feature.QUADRATIC_DUALS,
}


def able(needed=Feature(0)):  # noqa: B008
    return [name for name, features in FEATURES.items() if needed in features]


def each_solver(needed=Feature(0)):  # noqa: B008
    return pytest.mark.parametrize("name", able(needed))


def installed(name):
    pytest.importorskip(PACKAGES[name], reason=f"the extra {name} is not installed")
    return solver_class(name)


def controls(**settings):
    return Controls(Cancellation(), **settings)


def matrix_of(dense):
    dense = np.array(dense, float)
    rows, columns = np.nonzero(dense)
    return Matrix.of(dense.shape, rows, columns, dense[rows, columns])


def program(costs, dense, row_lower, row_upper, lower=0, upper=math.inf, integer=False, **more):
    def wide(values, kind=float):
        return np.broadcast_to(np.array(values, kind), len(costs)).copy()

    return Program(
        *(wide(costs), more.pop("offset", 0.0), wide(lower), wide(upper), wide(integer, bool)),
        *(matrix_of(dense), np.array(row_lower, float), np.array(row_upper, float)),
        **more,
    )


def model_of(p, sense=Sense.MIN):
    return Model(
        *(tuple(f"x{j}" for j in range(len(p.costs))), p.lower, p.upper, p.integer),
        *(tuple(f"r{i}" for i in range(len(p.row_lower))), p.row_lower, p.row_upper, p.matrix),
        (ModelObjective("cost", sense, p.costs, p.offset, quadratic=p.quadratic),),
        p.special,
    )


def quadratic_of(dense):
    first, second = np.triu_indices(len(dense))
    values = np.array(dense, float)[first, second] * np.where(first == second, 1, 2)
    return Quadratic(first[values != 0], second[values != 0], values[values != 0])


def squares_at(quadratic, x):
    return (
        (x[..., quadratic.first] * x[..., quadratic.second]) @ quadratic.values if quadratic else 0
    )


def cost_at(p, x):
    return x @ p.costs + squares_at(p.quadratic, x) + p.offset


def is_feasible(p, x, tolerance=1e-5):
    """Of one solution, or of each in a stack."""

    def within(value, lower, upper):
        return (value >= lower - tolerance) & (value <= upper + tolerance)

    def holds(row):
        value = x[..., row.columns] @ row.values + squares_at(row.quadratic, x)
        return within(value, row.lower, row.upper)

    activity = x @ p.matrix.dense(np.arange(len(p.costs))).T
    tests = [
        within(x, p.lower, p.upper).all(-1),
        within(activity, p.row_lower, p.row_upper).all(-1),
        within((x - np.round(x)) * p.integer, 0, 0).all(-1),
        *map(holds, p.special.quadratic_rows),
        *(holds(r.row) | ((x[..., r.column] > 0.5) != r.active) for r in p.special.indicators),
    ]
    for s in p.special.semicontinuous:
        tests.append(within(x[..., s.column], 0, 0) | within(x[..., s.column], s.lower, s.upper))
    for sos in p.special.sos:
        used = np.abs(x[..., sos.columns]) > tolerance
        tests.append(~(used @ np.triu(np.ones((len(sos.columns),) * 2), sos.kind) * used).any(-1))
    return np.all(tests, axis=0)


def optimum(p):
    """Of an integer program with finite bounds."""
    ranges = [range(math.ceil(a), math.floor(b) + 1) for a, b in zip(p.lower, p.upper)]
    points = np.array(list(itertools.product(*ranges)), float).reshape(-1, len(ranges))
    return cost_at(p, points[is_feasible(p, points, 1e-9)]).min(initial=math.inf)


def random_program(random, integer, feature=Feature(0), width=6):  # noqa: B008
    dense = random.integers(-4, 8, (4, width)) * (random.random((4, width)) < 0.8) / 4
    lower, upper = np.array([0, -1, *[0] * (width - 2)]), np.array([1, 2, *[3] * (width - 2)])
    free = np.full(4, math.inf)
    p = program(np.zeros(width), dense, -free, free, lower, upper, integer)
    root = random.integers(-2, 3, (3, width))
    squares = quadratic_of(
        root.T @ root - 4 * np.eye(width) * (feature is Feature.NONCONVEX_QUADRATIC)
    )
    row = Row("row", np.array([1, 2, 3]), np.array([1.0, 0.5, -1.0]), 0.5, 1.5)
    special = {
        Feature.SOS: Special(
            sos=(Sos("a", 1, np.array([0, 1])), Sos("b", 2, np.array([3, 2, 5, 4])))
        ),
        Feature.INDICATORS: Special(
            indicators=(
                Indicator(0, True, row),
                Indicator(0, False, replace(row, lower=2, upper=2)),
            )
        ),
        Feature.SEMICONTINUOUS: Special(
            semicontinuous=(Semicontinuous(2, 2.0, 3.0), Semicontinuous(3, 2.0, 3.0))
        ),
    }.get(feature, Special())
    if feature in (Feature.CONVEX_QUADRATIC, Feature.NONCONVEX_QUADRATIC):
        special = Special(quadratic_rows=(replace(row, lower=-math.inf, quadratic=squares),))
    return variant(random, replace(p, special=special))


def variant(random, p):
    """With other costs and bounds, as one query differs from the last."""
    width, height = len(p.costs), len(p.row_lower)
    lower, upper = np.array([0, -1, *[0] * (width - 2)]), np.array([1, 2, *[3] * (width - 2)])
    point = random.integers(lower, upper + 1).astype(float)
    middle = p.matrix.times(point) + (random.random(height) < 0.1) * 6
    below, above = random.choice([0, 0.3, 2.5, math.inf, math.inf], (2, height))
    rows = tuple(
        replace(row, upper=random.choice([math.inf, random.integers(2, 30) + 0.25]))
        for row in p.special.quadratic_rows
    )
    return replace(
        p,
        costs=random.normal(size=width) * 10 * (random.random(width) < 0.9),
        offset=random.choice([0.0, 100.5, -30.0]),
        lower=np.where(random.random(width) < 0.15, point, lower),
        upper=np.where(random.random(width) < 0.15, point, upper),
        row_lower=middle - below,
        row_upper=middle + above,
        special=replace(p.special, quadratic_rows=rows),
        quadratic=rows[0].quadratic if rows and random.random() < 0.6 else None,
    )


def knapsack(seed, width=40, height=3):
    """Its costs follow its weights, which makes the search long."""
    random = np.random.default_rng(seed)
    weights = random.integers(100, 1000, (height, width))
    costs = -(weights.mean(0) + random.random(width) * 100)
    return program(
        costs, weights, [-math.inf] * height, weights.sum(1) // 2, 0, 1, True, offset=500.0
    )


def market_split(height=6):
    """Cornuéjols and Dawande's small program that branch and bound takes hours to decide."""
    weights = np.random.default_rng(0).integers(0, 100, (height, 10 * (height - 1)))
    half = weights.sum(1) // 2
    return program(np.ones(weights.shape[1]), weights, half, half, 0, 1, True)
