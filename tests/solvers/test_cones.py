"""The geometry of cones, and the solvers that take them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from oracle_server.model.base import Cone, ConeKind, Cones, Row, Special
from oracle_server.model.cones import distances, into_dual
from oracle_server.solvers.base import Feature, Status
from tests.solvers.programs import (
    FEATURES,
    controls,
    cost_at,
    each_solver,
    installed,
    matrix_of,
    program,
    quadratic_of,
)

INF, ROOT_2 = math.inf, math.sqrt(2)


def second_order(random):
    x = random.normal(size=3)
    return [np.linalg.norm(x), *x]


def exponential(random):
    x, y = random.normal(), random.uniform(0.3, 3)
    return [x, y, y * math.exp(x / y)]


def power(random):
    x, y = random.exponential(size=2)
    return [x, y, random.choice([-1, 1]) * x**0.3 * y**0.7]


def semidefinite(random):
    a, b, c = random.normal(size=3)
    return [a * a, ROOT_2 * a * b, b * b, ROOT_2 * a * c, ROOT_2 * b * c, c * c]


# Each cone, with a function that draws a point of its boundary from the definition.
BOUNDARIES = {
    Cone("", ConeKind.SECOND_ORDER, 4): second_order,
    Cone("", ConeKind.EXPONENTIAL, 3): exponential,
    Cone("", ConeKind.POWER, 3, 0.3): power,
    Cone("", ConeKind.SEMIDEFINITE, 6): semidefinite,
}


def cones_of(parts, dense, constants):
    return Cones(matrix_of(dense), np.array(constants, float), tuple(parts))


@pytest.mark.parametrize("cone", BOUNDARIES, ids=lambda cone: cone.kind.name)
def test_distances_and_dual_points_agree_with_the_definitions(cone):
    random, count = np.random.default_rng(0), 300
    size = count * cone.size
    cones = cones_of([cone] * count, np.zeros((size, 1)), np.zeros(size))
    boundary = np.array([BOUNDARIES[cone](random) for _ in range(count)])
    lengths = np.linalg.norm(boundary, axis=1)
    assert (distances(cones, boundary.ravel()) <= 1e-13 * lengths).all()
    noise = random.normal(size=size) * (random.random(size) < 0.8)
    assert (distances(cones, boundary.ravel() + 1e-9 * noise) <= 1e-7 * (1 + lengths)).all()

    duals = into_dual(cones, noise)
    assert into_dual(cones, duals) == pytest.approx(duals, abs=1e-12)
    duals = duals.reshape(count, -1)
    assert (duals @ boundary.T).min() >= -1e-13
    # Every dual point gives a half-space around the cone, and so a lower bound on a distance.
    normals = duals[duals.any(axis=1)]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    lower_bounds = (-noise.reshape(count, -1) @ normals.T).max(axis=1)
    assert (distances(cones, noise) >= lower_bounds - 1e-12).all() and lower_bounds.max() > 1


def assert_duals_are_optimal(p, result, best):
    """The variables are free, so the reduced costs must be zero."""
    cones = p.special.cones
    duals = into_dual(cones, result.duals[-len(cones.constants) :])
    assert p.costs - cones.matrix.transposed_times(duals) == pytest.approx(0, abs=1e-3)
    assert -duals @ cones.constants == pytest.approx(best, abs=1e-3)


@each_solver(Feature.SECOND_ORDER_CONES)
def test_a_disc_with_and_without_integers(name):
    """The disc has its centre at (3, 4) and a radius of 2.5."""
    cones = cones_of([Cone("", ConeKind.SECOND_ORDER, 3)], [[0, 0], [1, 0], [0, 1]], [2.5, -3, -4])
    idle = Row("", np.arange(0), np.zeros(0), -INF, 900.0, quadratic_of(np.eye(2)))
    special = Special(quadratic_rows=(idle,), cones=cones)
    p = program([3, 4], [[1, 1]], [-INF], [50], -INF, INF, special=special)
    solver = installed(name)(p, {}, 1)
    result = solver.solve(p, controls(relative_gap=1e-7))
    assert result.x == pytest.approx([1.5, 2], abs=1e-2)
    assert result.bound <= 12.5 + 1e-6
    if Feature.QUADRATIC_DUALS in FEATURES[name]:
        assert_duals_are_optimal(p, result, 12.5)
    else:
        assert result.bound == pytest.approx(12.5, abs=1e-4)
    assert solver.solve(replace(p, row_upper=np.ones(1)), controls()).x is None
    if Feature.INTEGERS in FEATURES[name]:
        p = replace(p, integer=np.ones(2, bool))
        result = installed(name)(p, {}, 1).solve(p, controls(start=np.array([3.0, 4.0])))
        assert (result.bound, *result.x) == pytest.approx([14, 2, 2], abs=1e-4)


@each_solver(Feature.OTHER_CONES)
@pytest.mark.parametrize(
    ("cone", "column", "constants", "best"),
    [
        (Cone("", ConeKind.EXPONENTIAL, 3), [0, 0, 1], [2, 1, 0], math.exp(2)),
        (Cone("", ConeKind.POWER, 3, 0.25), [1, 0, 0], [0, 1, 2], 16),
        (Cone("", ConeKind.SEMIDEFINITE, 3), [1, 0, 0], [0, 3 * ROOT_2, 2], 4.5),
    ],
)
def test_the_other_cones(name, cone, column, constants, best):
    special = Special(cones=cones_of([cone], np.transpose([column]), constants))
    p = program([1], np.zeros((0, 1)), [], [], -INF, INF, special=special)
    result = installed(name)(p, {}, 1).solve(p, controls())
    assert result.status is Status.OPTIMAL and cost_at(p, result.x) == pytest.approx(best)
    assert_duals_are_optimal(p, result, best)
