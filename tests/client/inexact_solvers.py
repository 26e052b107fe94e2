"""Seeded solvers over a list of solutions that are as bad as their declaration allows."""

import numpy as np

from gap_oracle import Objective
from oracle_server import from_function


class Instance:
    """Solutions in minimised form (`costs`), and the senses in which an oracle shows them."""

    def __init__(self, costs, senses=None, integral=False):
        self.costs = np.array(costs, float)
        senses = senses or ["min"] * self.costs.shape[1]
        self.signs = np.array([1.0 if sense == "min" else -1.0 for sense in senses])
        self.values = self.costs * self.signs + 0.0
        self.objectives = [Objective(f"f{j}", s, integral=integral) for j, s in enumerate(senses)]

    def within(self, limits):
        return np.flatnonzero((self.costs <= np.array(limits) * self.signs).all(axis=1))

    def row(self, index):
        return tuple(self.values[index].tolist()), {"row": int(index)}


def instance(seed, count=2, size=120, shape="positive"):
    """A rough front whose objectives span a factor of ten, with dominated solutions behind it."""
    draw = np.random.default_rng(seed)
    shares = draw.dirichlet(np.ones(count), size)
    costs = 100 * 10**shares * draw.uniform(1, 1.15, (size, 1))
    senses = None
    if shape in ("maximised", "negative"):
        costs[:, 1] = -1e5 / costs[:, 1]
        senses = ["min", "max" if shape == "maximised" else "min", *["min"] * (count - 2)]
    if shape == "all maximised":
        costs, senses = -1e5 / costs, ["max"] * count
    if shape == "zeros":
        costs[:, 0] -= costs[:, 0].min()
    if shape in ("integral", "integral zeros"):
        costs = np.rint(costs / 10) - (shape == "integral zeros") * np.rint(costs.min(axis=0) / 10)
    return Instance(costs, senses, integral=shape.startswith("integral"))


def worse(values, guarantee):
    return np.where(values >= 0, values * (1 + guarantee), values / (1 + guarantee))


def approximate_solver(problem, guarantee, kind="restrict", takes_mixed_signs=False):
    """It returns the worst solution that its guarantee allows, and None whenever it may."""

    def restrict(limits, weights, relative_gap, absolute_gap):
        assert relative_gap == absolute_gap == 0
        if not len(rows := problem.within(limits)):
            return None
        terms = problem.costs[:, np.array(weights) > 0]
        assert takes_mixed_signs or (terms >= 0).all() or (terms <= 0).all()
        scores = problem.costs[rows] @ weights
        allowed = scores <= worse(scores.min(), guarantee)
        return problem.row(rows[allowed][scores[allowed].argmax()])

    def gap(accept):
        rows = problem.within(accept)
        if not (worse(problem.costs[rows], guarantee) <= accept * problem.signs).all(axis=1).any():
            return None
        return problem.row(rows[problem.costs[rows].sum(axis=1).argmax()])

    solver = {kind: restrict if kind == "restrict" else gap}
    return from_function(problem.objectives, guarantee=guarantee, fingerprint="rows", **solver)


def heuristic_solver(problem, seed, sees=1.0, fails=0.0, kind="restrict", returned=None, **options):
    """Each call sees a random share of the solutions, and some calls find nothing at all."""
    draw = np.random.default_rng(seed)

    def restrict(limits, weights):
        rows = problem.within(limits)
        rows = rows[draw.random(len(rows)) < sees]
        if not len(rows) or draw.random() < fails:
            return None
        row = rows[(problem.costs[rows] @ weights).argmin()]
        if returned is not None:
            returned.append(row)
        return problem.row(row)

    def gap(accept):
        return restrict(accept, draw.normal(size=len(accept)))

    solver = {kind: restrict if kind == "restrict" else gap}
    options = {"heuristic": True, "fingerprint": "rows"} | options
    return from_function(problem.objectives, **solver, **options)


def exact_solver(problem):
    return heuristic_solver(problem, 0, heuristic=False)
