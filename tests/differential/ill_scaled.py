"""Seeded small LPs and MIPs with penalties, big-M rows and coefficients from 1e-6 to 1e12."""

import math

from tests.differential.model import INF


def number(draw, low, high):
    """One to three digits, between these powers of ten."""
    return float(f"{10 ** draw.uniform(low, high):.{draw.randint(1, 3)}g}")


def _large(draw):
    return 10.0 ** draw.choice([5, 6, 7, 8, 9, 9, 9, 10, 12])


def _penalties(draw):
    return _large(draw), draw.choice([0, 0, number(draw, 0, 2), _large(draw)])


def _opposed(draw, sizes):
    share = draw.uniform(0.05, 0.95)
    return [float(f"{size * part:.3g}") for size, part in zip(sizes, (share, 1 - share))]


def _sizes(draw):
    return [10.0 ** draw.choice([-5, -4, -2, 0, 1, 1, 2, 4]) for _ in range(2)]


def supply(model, draw):
    """Two plants and a penalty on the demand that they leave unmet."""
    demand, sizes = number(draw, -1, 8), _sizes(draw)
    tops = [draw.choice([INF, 1e9, demand * draw.choice([0.4, 0.5, 0.7, 2])]) for _ in range(2)]
    plants = [model.variable(0, top, costs=_opposed(draw, sizes)) for top in tops]
    unmet = model.variable(0, INF, costs=_penalties(draw))
    model.row(dict.fromkeys([*plants, unmet], 1), demand, draw.choice([demand, INF]))


def sales(model, draw):
    """A tiny gain on a huge amount, beside a penalty."""
    sold = model.variable(
        0, INF, costs=(-number(draw, -6, -1), draw.choice([0, number(draw, -3, 1)]))
    )
    short = model.variable(0, INF, costs=_penalties(draw))
    model.row({sold: 1, short: 1}, lower=number(draw, 0, 8))
    model.row({sold: draw.randint(1, 4), short: -draw.randint(0, 1)}, upper=number(draw, 7, 9))


def fixed_charge(model, draw):
    """Plants that a big-M row keeps shut until they are paid for."""
    demand, sizes, supplies = number(draw, -2, 4), _sizes(draw), []
    for _ in range(2):
        made = model.variable(0, draw.choice([INF, INF, 0.8 * demand]), costs=_opposed(draw, sizes))
        charges = [float(f"{cost * demand:.3g}") for cost in _opposed(draw, sizes)]
        opened = model.variable(0, 1, True, charges)
        model.row({made: 1, opened: -_large(draw)}, upper=0)
        supplies.append(made)
    if draw.random() < 0.5:
        supplies.append(model.variable(0, INF, costs=_penalties(draw)))
    model.row(dict.fromkeys(supplies, 1), lower=demand)


def knapsack(model, draw):
    """Binaries, of which one or two are penalised."""
    sizes = draw.choice([[100, 100], _sizes(draw)])
    whole = draw.random() < 0.5
    weights = {}
    for _ in range(draw.randint(3, 7)):
        costs = [math.ceil(cost) if whole else cost for cost in _opposed(draw, sizes)]
        weights[model.variable(0, 1, True, costs)] = draw.randint(1, 30)
    need = draw.uniform(0.3, 1.05) * sum(weights.values())
    for _ in range(draw.randint(1, 2)):
        excuse = model.variable(0, 1, True, _penalties(draw))
        weights[excuse] = draw.choice([0, draw.randint(1, 30), _large(draw)])
    model.row(weights, lower=round(need))


def minimum_dose(model, draw):
    """`dose >= least` if on, written with a big M."""
    least, big = number(draw, -4, 2), _large(draw)
    dose = model.variable(0, draw.choice([INF, 1000]), costs=(number(draw, 1, 2) / least, 0))
    on = model.variable(0, 1, True, (number(draw, 0, 2), -number(draw, 0, 1)))
    model.row({dose: 1, on: -big}, lower=least - big)
    model.constants[:] = number(draw, 1, 3), number(draw, 1.1, 2)


def schedule(model, draw):
    """Jobs on one machine, kept apart by big-M rows."""
    big, count = _large(draw), draw.choice([2, 2, 3])
    lengths = [number(draw, -1, 1) for _ in range(count)]
    starts = [model.variable(0, INF, costs=_opposed(draw, [10, 10])) for _ in lengths]
    for first in starts:
        for second in starts[:first]:
            before = model.variable(0, 1, True)
            model.row({first: 1, second: -1, before: big}, upper=big - lengths[first])
            model.row({second: 1, first: -1, before: -big}, upper=-lengths[second])


def unstructured(model, draw):
    """No structure: coefficients of any size, around a point that is mostly feasible."""
    low, high = draw.choice([(-1, 2), (-3, 3), (-6, 6), (-6, 9), (-6, 12)])

    def coefficient():
        return draw.choice([-1, 1, 1]) * number(draw, *draw.choice([(0, 1), (0, 1), (low, high)]))

    point = []
    for integer in [False] * draw.randint(1, 3) + [True] * draw.randint(0, 2):
        top = draw.randint(1, 2) if integer else number(draw, -1, 5)
        open_ended = not integer and draw.random() < 0.15
        model.variable(0, INF if open_ended else top, integer, (coefficient(), coefficient()))
        point.append(draw.randint(0, top) if integer else draw.uniform(0, top))
    for _ in range(draw.randint(1, 3)):
        terms = {j: coefficient() for j in range(len(point)) if draw.random() < 0.8}
        side = float(f"{sum(a * point[j] for j, a in terms.items()):.4g}")
        model.row(terms, *draw.choice([(side, INF), (-INF, side), (side, INF), (side, side)]))


FAMILIES = supply, sales, fixed_charge, knapsack, minimum_dose, schedule, unstructured
