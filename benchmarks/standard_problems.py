"""Standard nonlinear test problems and their fronts, written from their published definitions.

ZDT: Zitzler, Deb and Thiele (2000). BNH: Binh and Korn (1997). TNK: Tanaka et al. (1995). OSY:
Osyczka and Kundu (1995). The welded beam: Deb and Sundar (2006). RE21: Tanabe and Ishibuchi (2020).
DTLZ2: Deb, Thiele, Laumanns and Zitzler (2002).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from types import SimpleNamespace

import numpy as np

import oracle_server

NUMPY = SimpleNamespace(sqrt=np.sqrt, sin=np.sin, cos=np.cos, atan=np.arctan)
ROOT2 = math.sqrt(2)
LINE = np.linspace(0, 1, 2001)


@dataclass(frozen=True)
class Problem:
    name: str
    bounds: list[tuple[float, float]]
    # Takes x and a namespace of functions. Gives the costs, and the constraints that are <= 0.
    functions: Callable
    # Gives points, one in each column, among whose feasible ones is the whole front.
    candidates: Callable

    @cached_property
    def front(self):
        costs, excesses = self.functions(x := self.candidates(), NUMPY)
        feasible = np.all([np.ones(x.shape[1], bool), *(each <= 1e-9 for each in excesses)], axis=0)
        points = np.array(costs).T[feasible]
        if len(costs) > 2:
            return points
        points = points[np.lexsort(points.T[::-1])]
        return points[points[:, 1] < np.r_[np.inf, np.minimum.accumulate(points[:-1, 1])]]

    def tolerances(self, share):
        return {f"f{j + 1}": share * span for j, span in enumerate(np.ptp(self.front, axis=0))}

    def misses(self, values):
        """For each point of the front, by what share of the ranges the nearest value misses it."""
        spans, misses = np.ptp(self.front, axis=0), np.full(len(self.front), np.inf)
        for each in values:
            misses = np.minimum(misses, ((each - self.front) / spans).max(axis=1))
        return misses

    def callables(self, **options):
        def cost(j, x):
            return self.functions(x, NUMPY)[0][j]

        def slacks(x):
            return -np.array(self.functions(x, NUMPY)[1], float)

        objectives = {f"f{j + 1}": ("min", partial(cost, j)) for j in range(self.front.shape[1])}
        constraints = {"type": "ineq", "fun": slacks}
        return oracle_server.from_callables(
            objectives, self.bounds, constraints=constraints, **options
        )

    def pyomo(self):
        import pyomo.environ as pyo

        model = pyo.ConcreteModel(self.name)
        model.x = pyo.Var(range(len(self.bounds)), bounds=lambda _, j: self.bounds[j])
        costs, excesses = self.functions(list(model.x.values()), pyo)
        for j, cost in enumerate(costs):
            model.add_component(f"f{j + 1}", pyo.Objective(expr=cost))
        model.limits = pyo.Constraint(range(len(excesses)), rule=lambda _, i: excesses[i] <= 0)
        return model


def columns(*rows):
    return np.array(np.broadcast_arrays(*rows), float).reshape(len(rows), -1)


def zdt(shape, x, m):
    g = 1 + 9 * sum(x[1:]) / (len(x) - 1)
    return [x[0], g * shape(x[0], x[0] / g, m)], []


def zdt_problem(name, shape):
    return Problem(name, [(0, 1)] * 30, partial(zdt, shape), lambda: columns(LINE**2, *[0] * 29))


def bnh(x, m):
    a, b = x
    costs = [4 * a**2 + 4 * b**2, (a - 5) ** 2 + (b - 5) ** 2]
    return costs, [(a - 5) ** 2 + b**2 - 25, 7.7 - (a - 8) ** 2 - (b + 3) ** 2]


def tnk(x, m):
    a, b = x
    wave = 1 + 0.1 * m.cos(16 * m.atan(a / b)) - a**2 - b**2
    return [a, b], [wave, (a - 0.5) ** 2 + (b - 0.5) ** 2 - 0.5]


def tnk_boundary():
    angle = LINE[1:-1] * math.pi / 2
    return np.sqrt(1 + 0.1 * np.cos(16 * angle)) * columns(np.sin(angle), np.cos(angle))


def osy(x, m):
    a, b, c, d, e, f = x
    gain = 25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2
    linear = [2 - a - b, a + b - 6, b - a - 2, a - 3 * b - 2]
    return [-gain, sum(v**2 for v in x)], [*linear, (c - 3) ** 2 + d - 4, 4 - (e - 3) ** 2 - f]


def osy_segments():
    c, a = 1 + 4 * LINE, 2 + 3 * LINE
    segments = [(5, 1, c, 0, 5), (5, 1, c, 0, 1), (a, (a - 2) / 3, 1, 0, 1), (0, 2, c, 0, 1)]
    return np.hstack([columns(*each, 0) for each in [*segments, (LINE, 2 - LINE, 1, 0, 1)]])


def shear(h, length, t, m):
    radius = m.sqrt((length**2 + (h + t) ** 2) / 4)
    primary = 6000 / (ROOT2 * h * length)
    polar = ROOT2 * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    secondary = 6000 * (14 + length / 2) * radius / polar
    return m.sqrt(primary**2 + secondary**2 + length * primary * secondary / radius)


def welded_beam(x, m):
    h, length, t, b = x
    costs = [1.10471 * h**2 * length + 0.04811 * t * b * (14 + length), 2.1952 / (t**3 * b)]
    buckling = 64746.022 * (1 - 0.0282346 * t) * t * b**3
    stresses = [shear(h, length, t, m) - 13600, 504000 / (t**2 * b) - 30000]
    return costs, [*stresses, h - b, 6000 - buckling]


def welded_beam_grid():
    """No formula is known. For a grid of the other variables, bisection finds the shortest weld."""
    thick = np.geomspace(0.2, 5, 500)
    b, t, share = np.meshgrid(thick, np.linspace(8, 10, 11), np.geomspace(0.2, 1, 30))
    h, short, long = np.maximum(share * b, 0.125), np.full(b.shape, 0.1), np.full(b.shape, 10.0)
    for _ in range(20):
        holds = shear(h, middle := (short + long) / 2, t, NUMPY) <= 13600
        short, long = np.where(holds, short, middle), np.where(holds, middle, long)
    return columns(h, long, t, b)


def truss(x, m):
    a, b, c, d = x
    volume = 200 * (2 * a + ROOT2 * b + m.sqrt(c) + d)
    return [volume, 0.01 * (2 / a + 2 * ROOT2 / b - 2 * ROOT2 / c + 2 / d)], []


def truss_path():
    """The optimality conditions give each area as a multiple of one number, within its bounds."""
    s = 0.5 + 2.5 * LINE
    return columns(s.clip(1, 3), (ROOT2 * s).clip(ROOT2, 3), ROOT2, (ROOT2 * s).clip(1, 3))


def dtlz2(x, m):
    radius = 1 + sum((v - 0.5) ** 2 for v in x[2:])
    up, around = x[0] * math.pi / 2, x[1] * math.pi / 2
    level = radius * m.cos(up)
    return [level * m.cos(around), level * m.sin(around), radius * m.sin(up)], []


PROBLEMS = {
    each.name: each
    for each in [
        zdt_problem("ZDT1", lambda f, ratio, m: 1 - m.sqrt(ratio)),
        zdt_problem("ZDT2", lambda f, ratio, m: 1 - ratio**2),
        zdt_problem(
            "ZDT3", lambda f, ratio, m: 1 - m.sqrt(ratio) - ratio * m.sin(10 * math.pi * f)
        ),
        Problem("BNH", [(0, 5), (0, 3)], bnh, lambda: columns(5 * LINE, (5 * LINE).clip(max=3))),
        Problem("TNK", [(0, math.pi), (1e-6, math.pi)], tnk, tnk_boundary),
        Problem("OSY", [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)], osy, osy_segments),
        Problem(
            "welded beam",
            [(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)],
            welded_beam,
            welded_beam_grid,
        ),
        Problem("RE21", [(1, 3), (ROOT2, 3), (ROOT2, 3), (1, 3)], truss, truss_path),
        Problem(
            "DTLZ2",
            [(0, 1)] * 12,
            dtlz2,
            lambda: columns(*np.meshgrid(LINE[::25], LINE[::25]), *[0.5] * 10),
        ),
    ]
}
