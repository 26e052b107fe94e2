"""Seeded models whose truth is known by enumeration, and the check of an oracle against it."""

import random
from itertools import product

import numpy as np
from scipy.optimize import linprog

from gap_oracle import Cancellation, GapQuery, RestrictQuery, Sense
from oracle_server.mip.oracle import ModelOracle
from tests.conformance.instance import Instance
from tests.conformance.queries import Queries
from tests.conformance.truth import Truth, check_declaration
from tests.models import drawing
from tests.models.building import Builder

SIZES = [1, 1, 1e-4, 1e9]


def build(costs, senses, matrix, sides, boxes, integer, **options):
    """The last column of `costs` holds the constants."""
    builder = Builder()
    for j, ((lower, upper), whole) in enumerate(zip(boxes, integer)):
        builder.add_variable(f"x{j}", lower, upper, integer=bool(whole))
    for i, (row, (lower, upper)) in enumerate(zip(matrix, sides)):
        builder.add_row(f"r{i}", enumerate(row), lower, upper)
    for j, (row, sense) in enumerate(zip(costs, senses)):
        builder.add_objective(f"f{j}", Sense(sense), enumerate(row[:-1]), float(row[-1]))
    return ModelOracle("random", builder.build(), **options)


def variables(detail, count):
    return np.array([detail["variables"].get(f"x{j}", 0) for j in range(count)], float)


def integer_model(seed, **options):
    """Up to 4,096 points in a box, cut by rows of any type and size."""
    draw = random.Random(seed)
    senses = list(drawing.objectives(seed, draw).values())
    boxes = draw.choice([[(0, 1)] * 12, [(0, 1)] * 6 + [(-2, 1), (0, 3), (2, 5)]])
    costs = np.array([drawing.column(draw, len(boxes) + 1) for _ in senses])
    costs[:, -1] *= draw.choice([0, 1, 1000])
    costs[:, 0] *= draw.choice([1, 1, 1, 10**5])  # A penalty, far above the other costs.
    matrix = np.array([[draw.randint(-20, 60) for _ in boxes] for _ in range(draw.randint(1, 4))])
    middle = matrix @ [draw.randint(*box) for box in boxes]
    spans = [draw.choice([(np.inf, 9), (np.inf, 9), (5, np.inf), (20, 20), (0, 0)]) for _ in middle]
    sides = np.array([(at - below, at + above) for at, (below, above) in zip(middle, spans)])
    sizes = np.array([[draw.choice([1, 1, 2.0**-30, 2.0**30])] for _ in middle])

    box = np.array(list(product(*(range(a, b + 1) for a, b in boxes))))
    feasible = box[((sides[:, 0] <= box @ matrix.T) & (box @ matrix.T <= sides[:, 1])).all(axis=1)]

    def evaluate(detail):
        x = variables(detail, len(boxes))
        assert (feasible == x).all(axis=1).any()
        return costs @ [*x, 1]

    oracle = build(
        costs, senses, matrix * sizes, sides * sizes, boxes, [True] * len(boxes), **options
    )
    solutions = (feasible @ costs[:, :-1].T + costs[:, -1]).tolist()
    return oracle, Instance(paths=[], solutions=solutions, evaluate=evaluate)


def mixed_model(seed, **options):
    """Three plants with set-up costs must meet two demands.

    The oracle gets it in odd units and with a big M. The truth comes from the plain form.
    """
    draw = random.Random(seed)
    senses = ["min"] + [draw.choice(["min", "max"]) for _ in range(1 + seed % 2)]
    costs = np.array([[draw.uniform(1, 20) for _ in range(10)] for _ in senses])
    demand = np.array([[draw.uniform(0.2, 2) for _ in range(6)] + [0] * 3 for _ in range(2)])
    links = np.hstack([np.tile(np.eye(3), 2), -draw.choice([40, 1e4, 1e7]) * np.eye(3)])
    matrix, sides = np.vstack([demand, links]), np.array([(9, 30), (12, 40)] + [(-np.inf, 0)] * 3)
    top = draw.choice([15, 1e9, np.inf])

    units = np.array([draw.choice([1, 1, 1e-5, 1e7])] * 6 + [1] * 3)
    sizes = np.array([draw.choice(SIZES) for _ in senses])
    rows = np.array([[draw.choice([1, units[0]])] for _ in sides])
    signs = np.array([Sense(sense).sign for sense in senses])

    def best(limits, weights):
        limits, weights = signs * limits / sizes, np.multiply(weights, sizes)
        minimised, limited = signs[:, None] * costs, np.isfinite(limits)
        scores = []
        for opened in product([0, 1], repeat=3):
            fixed = minimised[:, 6:] @ [*opened, 1]
            found = linprog(
                weights / weights.max() @ minimised[:, :6],
                np.vstack([demand[:, :6], -demand[:, :6], minimised[limited, :6], links[:, :6]]),
                [
                    *sides[:2, 1],
                    *-sides[:2, 0],
                    *(limits - fixed)[limited],
                    *-links[:, 6:] @ opened,
                ],
                bounds=(0, top),
            )
            if found.status == 0:
                scores.append(found.fun * weights.max() + weights @ fixed)
        return min(scores, default=None)

    def evaluate(detail):
        x = variables(detail, 9) / units
        assert set(x[6:]) <= {0, 1} and (x >= 0).all() and (x <= top * (1 + 1e-12)).all()
        assert ((sides[:, 0] - 1e-5 <= matrix @ x) & (matrix @ x <= sides[:, 1] + 1e-5)).all()
        return sizes * (costs @ [*x, 1])

    oracle = build(
        sizes[:, None] * costs / [*units, 1],
        senses,
        rows * matrix / units,
        rows * sides,
        [(0, top * units[0])] * 6 + [(0, 1)] * 3,
        [False] * 6 + [True] * 3,
        **options,
    )
    return oracle, Instance(paths=[], best=best, evaluate=evaluate)


def ask(oracle, query, cancellation=None):
    method = oracle.gap if isinstance(query, GapQuery) else oracle.restrict
    return next(method([query], {}, cancellation or Cancellation()))


def check(oracle, instance, seed, count):
    description = oracle.describe({})
    truth = Truth(instance, description.objectives)
    if instance.solutions is None:
        free = tuple((np.inf * truth.signs).tolist())
        ends = [RestrictQuery(free, tuple(w), 1e-3) for w in np.eye(len(free)).tolist()]
        anchors = [ask(oracle, query).solution.values for query in ends]
    else:
        anchors = [instance.solutions[row] for row in truth.values.argsort(axis=0)[:6].flat]
    for values in anchors:
        for objective, value in zip(description.objectives, values):
            check_declaration(objective, value)
    queries = Queries(description, anchors, seed)
    for _ in range(count):
        for query in *queries.gap(1), *queries.restrict(1):
            answer = ask(oracle, query)
            try:
                truth.check(query, answer)
            except AssertionError as error:
                error.add_note(f"{query}\n{answer}")
                raise
