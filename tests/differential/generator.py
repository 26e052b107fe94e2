"""A seeded model of any family, with the constants and objective bounds that people add."""

import math
import random

from tests.differential import ill_scaled, ordinary
from tests.differential.model import INF, SmallModel
from tests.differential.truth import truth_of

ORDINARY = {
    ordinary.selection: 4,
    ordinary.fleet: 3,
    ordinary.dispatch: 4,
    ordinary.build_and_run: 3,
    ordinary.transport: 1,
    ordinary.portfolio: 2,
    ordinary.convex_quadratic: 2,
    ordinary.nonconvex_quadratic: 0.5,
    ordinary.integer_quadratic: 0.5,
}
# Each family with its share of the cases. The slow ones have small shares.
FAMILIES = ORDINARY | dict.fromkeys(ill_scaled.FAMILIES, 1)


def random_model(seed, family=None):
    """The model of a seed, and its family."""
    draw = random.Random(seed)
    family = family or draw.choices(list(FAMILIES), list(FAMILIES.values()))[0]
    model = SmallModel(signs=(draw.choice([1, 1, -1]), draw.choice([1, 1, -1])))
    model.decimal = family in ORDINARY
    family(model, draw)
    digits = 4 if family in ORDINARY else 12
    for k in range(2):
        if draw.random() < 0.35:
            model.constants[k] = draw.choice([1, 1, -1]) * ill_scaled.number(draw, 0, digits)
    if family in ORDINARY and draw.random() < 0.6:
        _bound_an_objective(model, draw)
    return model, family


def random_limit(values, draw):
    """A limit among the values that an objective takes: one of them exactly, or one between."""
    if draw.random() < 0.4:
        exact = draw.choice([min(values), draw.choice(values)])
        if exact == int(exact) and not isinstance(exact, float):
            return float(exact)
    low, high = float(min(values)), float(max(values))
    margin = 0.01 * max(abs(low), 1)
    return float(f"{low + margin + draw.uniform(0, 1.1) * (high - low):.6g}")


def _bound_an_objective(model, draw):
    k = draw.randint(0, 1)
    values = [each[k] for each in truth_of(model).solutions if abs(each[k]) < 1e25]
    if not values:
        return
    limit = random_limit(values, draw)
    if model.squares[k]:
        model.bounds[k] = (-INF, limit)
    else:
        loose = math.floor(min(0, *values))
        model.bounds[k] = draw.choice([(-INF, limit), (loose, limit), (loose, INF), (limit, INF)])
