"""Seeded small models of the kinds that people write, with everyday numbers and many ties."""

import itertools

import numpy as np

from tests.differential.model import INF


def selection(model, draw):
    """Choose projects within a budget. Some are decided already, and some exclude each other."""
    top = draw.choice([5, 60, 60, 5000])
    items = []
    for _ in range(draw.randint(3, 8)):
        fixed = [draw.randint(0, 1)] * 2 if draw.random() < 0.1 else [0, 1]
        items.append(model.variable(*fixed, True, (-draw.randint(1, top), draw.randint(1, top))))
    if draw.random() < 0.6:
        weights = {j: draw.randint(1, 20) for j in items}
        model.row(weights, draw.choice([-INF, 5]), sum(weights.values()) * 2 // 3)
    if draw.random() < 0.4:
        model.row(dict.fromkeys(draw.sample(items, 2), 1), draw.choice([-INF, 1]), 1)


def fleet(model, draw):
    """Whole numbers of vehicles, with prices in cents, that carry a demand."""
    loads = {}
    for _ in range(draw.randint(2, 3)):
        costs = [round(draw.uniform(1, 40), draw.choice([0, 1, 2])) for _ in range(2)]
        count = model.variable(draw.choice([0, 0, 1, -2]), draw.randint(2, 5), True, costs)
        loads[count] = draw.choice([1, 2, 2.5, 4, 7])
    demand = draw.randint(3, 14)
    model.row(loads, demand, draw.choice([INF, INF, demand, demand + 3]))


def dispatch(model, draw):
    """Plants and a link that can import or export meet a demand."""
    size = draw.choice([1, 1, 100, 10**4, 10**6])
    supplies = []
    for _ in range(2):
        lower = draw.choice([0, 0, 0, size])
        upper = draw.choice([INF, lower, 6 * size, 9 * size, 20 * size])
        supplies.append(model.variable(lower, upper, costs=_opposed(draw)))
    link = model.variable(-INF, INF, costs=_opposed(draw))
    model.row({link: draw.choice([1, 2, 0.5])}, -2 * size, draw.choice([INF, 4 * size]))
    demand = draw.randint(4, 12) * size
    model.row({**dict.fromkeys(supplies, 1), link: 0.95}, demand, draw.choice([demand, INF]))
    if draw.random() < 0.5:
        model.row({supplies[0]: 1, supplies[1]: -draw.randint(1, 3)}, -5 * size, 5 * size)


def build_and_run(model, draw):
    """Plants that produce only once they are built."""
    supplies = []
    for _ in range(2):
        capacity = draw.randint(5, 20)
        made = model.variable(0, draw.choice([INF, capacity]), costs=_opposed(draw))
        built = model.variable(0, draw.choice([1, 1, 2]), True, (draw.randint(0, 90), 0))
        model.row({made: 1, built: -capacity}, upper=0)
        if draw.random() < 0.4:
            model.row({made: 1, built: -2}, lower=0)
        supplies.append(made)
    model.row(dict.fromkeys(supplies, 1), lower=draw.randint(3, 12))


def transport(model, draw):
    """Too large to enumerate, so only another route can judge its cover."""
    depots, clients = range(3), range(draw.randint(3, 5))
    flows = {
        pair: model.variable(0, INF, costs=_opposed(draw))
        for pair in itertools.product(depots, clients)
    }
    for client in clients:
        demand = draw.randint(1, 9)
        model.row({flows[depot, client]: 1 for depot in depots}, demand, demand)
    integer = draw.random() < 0.5
    for depot in depots:
        opened = model.variable(0, 1, integer, (draw.randint(10, 200), draw.randint(0, 20)))
        shipped = {flows[depot, client]: 1 for client in clients}
        model.row({**shipped, opened: -draw.randint(16, 30)}, upper=0)


def portfolio(model, draw):
    """Risk against gain, in shares of one or in dollars."""
    budget, count = draw.choice([1, 100, 10**4, 10**6, 10**6, 10**8]), draw.randint(2, 4)
    assets = [
        model.variable(
            0, draw.choice([INF, budget, 0.6 * budget]), costs=(0, -draw.randint(1, 15) / 100)
        )
        for _ in range(count)
    ]
    model.row(dict.fromkeys(assets, 1), budget, budget)
    _add_squares(model, draw, 0, scale=1e-3)


def convex_quadratic(model, draw):
    """Convex costs, in units from one to a hundred million."""
    size = draw.choice([1, 1, 10**3, 10**6, 10**8])
    _covering_rows(model, draw, size, integer=False, top=draw.choice([INF, 10 * size]))
    for k in draw.choice([[0], [1], [0, 1]]):
        _add_squares(model, draw, k, scale=draw.choice([1, 1 / size]))


def nonconvex_quadratic(model, draw):
    """Economies of scale and products of variables."""
    _covering_rows(model, draw, 1, integer=False, top=draw.randint(4, 9))
    _add_products(model, draw)


def integer_quadratic(model, draw):
    _covering_rows(model, draw, 1, integer=True, top=draw.randint(2, 5))
    if draw.random() < 0.5:
        _add_squares(model, draw, draw.randint(0, 1), scale=1)
    else:
        _add_products(model, draw)


def _opposed(draw):
    first = draw.randint(1, 20)
    return first, max(0, 21 - first + draw.randint(-3, 3)) / draw.choice([1, 1, 10])


def _covering_rows(model, draw, size, integer, top):
    amounts = [model.variable(0, top, integer, _opposed(draw)) for _ in range(draw.randint(2, 3))]
    for _ in range(draw.randint(1, 2)):
        model.row({j: draw.randint(1, 8) for j in amounts}, lower=draw.randint(4, 16) * size)


def _add_squares(model, draw, objective, scale):
    count = len(model.variables)
    factors = np.array([[draw.randint(-3, 3) for _ in range(count)] for _ in range(count)])
    matrix = factors @ factors.T + np.eye(count)
    for i, j in zip(*np.nonzero(np.triu(matrix))):
        coefficient = matrix[i, j] * (1 if i == j else 2) * scale
        model.squares[objective][int(i), int(j)] = float(f"{coefficient:.12g}")


def _add_products(model, draw):
    model.convex_objectives = False
    objective = draw.randint(0, 1)
    model.squares[objective][0, 0] = -draw.randint(1, 4) / 4
    model.squares[objective][0, 1] = float(draw.choice([-2, -1, 1, 3]))
    model.constants[objective] = 300.0
