"""Each transformation keeps the front, and turns each of its solutions into one of the user's."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from gap_oracle import InputError, Sense
from oracle_server.certify.solutions import SolutionCheck
from oracle_server.model.base import Cone, ConeKind, Cones, Matrix, Sos, Special
from oracle_server.model.transformations import SETTING, TRANSFORMATIONS, transform
from tests.models.building import Builder

INF = math.inf


def written_by_hand(seed, curved):
    """A model with something for each transformation, and for `curved` with squares and a cone."""
    draw, builder = np.random.default_rng(seed), Builder()
    size = 10.0 ** draw.choice([-4, 7])
    one = builder.add_variable("one", 1, 1)
    counts = [builder.add_variable(f"n{j}", -0.5, 9.5, integer=True) for j in range(3)]
    amounts = [builder.add_variable(f"x{j}", -INF) for j in range(3)]
    for column in amounts:
        builder.add_row("least", [(column, -2)], upper=0)
        builder.add_row("most", [(column, 3)], upper=draw.integers(9, 30) * size)
    builder.add_row("room", zip(counts, draw.integers(2, 6, 3)), upper=14)
    builder.add_row("redundant", zip(counts, [1, 1, 1]), upper=99)
    supply = [*zip(amounts, draw.integers(1, 4, 3) / size), *zip(counts, [1, 2, 3]), (one, 2)]
    builder.add_row("demand", supply, lower=12)
    cost = builder.add_variable("cost", 0, draw.integers(8, 30))
    builder.add_row("cost", [*zip(counts, draw.integers(1, 9, 3)), (cost, -2)], -1, -1)
    builder.add_objective("cost", Sense.MIN, [(cost, 1), (one, 5)])
    gains = [*zip(amounts, -draw.integers(1, 9, 3) / size), *zip(counts, draw.integers(0, 4, 3))]
    gain = builder.add_objective("gain", Sense.MAX, gains, 7)
    if not curved:
        return builder.build()
    builder.add_product(gain, amounts[0], amounts[1], -1 / size**2)
    ball = builder.add_row("ball", [(amounts[2], 1 / size)], upper=40)
    builder.add_product(ball, amounts[0], amounts[0], 1 / size**2)
    model, entries = builder.build(), (np.array([1, 2]), np.array(amounts[1:]), np.ones(2) / size)
    matrix = Matrix.of((3, len(model.variables)), *entries)
    cones = Cones(matrix, np.array([7.0, 0, 1]), (Cone("norm", ConeKind.SECOND_ORDER, 3),))
    return replace(model, special=replace(model.special, cones=cones))


def optimum(model, weights):
    """A solution of the linear part that minimises a weighted sum, by SciPy."""
    dense = model.matrix.dense(np.arange(len(model.variables)))
    scales = column_scales(model)
    costs = sum(w * each.sense.sign * each.costs for w, each in zip(weights, model.objectives))
    rows = np.abs(dense * scales).max(axis=1, initial=1e-300)
    found = milp(
        costs * scales,
        constraints=LinearConstraint(
            dense * scales / rows[:, None], model.row_lower / rows, model.row_upper / rows
        ),
        integrality=model.integer,
        bounds=Bounds(model.lower / scales, model.upper / scales),
        options={"mip_rel_gap": 0},
    )
    return np.where(model.integer, found.x.round(), found.x * scales).clip(model.lower, model.upper)


def column_scales(model):
    """SciPy needs ordinary numbers, and the costs of the amounts tell their size."""
    gains = np.abs(model.objectives[1].costs)
    return 1 / np.where(model.integer | (gains == 0), 1.0, gains)


def values(model, x):
    return [each.terms(x).sum() + each.constant for each in model.objectives]


def is_solution(model, x):
    return not SolutionCheck(model, margin=1e-9).first_violation(x)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("kind", [*TRANSFORMATIONS, "the chain"])
def test_the_front_is_kept_and_each_solution_is_inverted(kind, curved):
    feasible = []
    for seed, weights in product(range(3), [(1, 0.01), (1, 1), (0.01, 1), (0, -1)]):
        model = written_by_hand(seed, curved)
        if kind == "the chain":
            inverse = transform(model)
            transformed = inverse.model
        else:
            assert kind.accepts(model)
            transformed, inverse = kind.apply(model)
        x = optimum(transformed, weights)
        original = inverse.invert(x)
        assert values(model, original) == pytest.approx(values(transformed, x))
        assert is_solution(model, original) == is_solution(transformed, x)
        feasible.append(is_solution(model, original))
        if not curved:
            signed = np.multiply(weights, [1, -1])
            best = values(model, optimum(model, weights))
            assert signed @ values(model, original) == pytest.approx(signed @ best)
    # The squares and the cone cut off some solutions of the linear part.
    assert set(feasible) == {True, not curved}


def test_the_chain_leaves_only_what_a_solver_needs():
    model = transform(written_by_hand(0, curved=False)).model
    assert list(model.rows) == ["room", "demand", "cost"]
    assert model.variables == ("n0", "n1", "n2", "x0", "x1", "x2")
    assert model.upper[:3].max() <= 7 and 1 <= model.upper[3:].min() <= 2**21


def test_other_special_constraints_keep_every_row_and_variable():
    model = written_by_hand(0, curved=False)
    model = replace(model, special=Special(sos=(Sos("choice", 1, np.array([4, 5])),)))
    assert transform(model).model.matrix is model.matrix


def test_the_reductions_can_be_switched_off(monkeypatch):
    model = written_by_hand(0, curved=False)
    monkeypatch.setenv(SETTING, "none")
    assert transform(model).model.matrix.shape == model.matrix.shape
    monkeypatch.setenv(SETTING, "some")
    with pytest.raises(InputError, match="give all or none"):
        transform(model)
