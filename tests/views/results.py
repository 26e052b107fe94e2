"""Results built by hand, each with a true certificate for the solutions that it is given."""

from dataclasses import replace

import numpy as np

from approximator.core.result_data import (
    Calls,
    Certificate,
    HalfSpace,
    ObjectiveResult,
    Point,
    ProblemInfo,
    Requested,
)
from approximator.result import Result
from gap_oracle import Objective, Quantity

HOSTILE = [
    "</script><script>window.attacked=1</script>",
    "<b>bold</b>",
    '"><img src=x onerror="window.attacked=1">',
    "=1+1",
    "[red]alert[/red]",
    "\x1b[31mred\x1b]0;title\x07",
    "%{x} {{ 7*7 }} $x^2$ &amp; <!--",
    "\u202eright to left\ud800",
]


def make_result(
    rows,
    objectives=(("cost", "min"), ("margin", "max")),
    details=None,
    asked=None,
    proved=None,
    empty=(),
    **fields,
):
    declared = tuple(o if isinstance(o, Objective) else Objective(*o) for o in objectives)
    asked = asked or [{"relative": 0.01}] * len(declared)
    proved = proved or [{"relative": 0.00987}] * len(declared)
    points = tuple(Point(tuple(r), d) for r, d in zip(rows, details or [{}] * len(rows)))
    defaults = {
        "format": 3,
        "status": "complete",
        "problem": ProblemInfo("depots", "0123abcd", {}),
        "algorithm": "sweep",
        "objectives": tuple(
            ObjectiveResult(o.name, o.sense, a, p) for o, a, p in zip(declared, asked, proved)
        ),
        "points": points,
        "size_lower_bound": len(points),
        "calls": Calls(restrict=17, inferred=3, rounds=9, rpcs=17),
        "seconds": 3.14,
        "certificate": Certificate(declared, tuple(Point(p.values, {}) for p in points), empty),
    }
    return Result(**defaults | fields)


def depots(**fields):
    """Four options. The front bends at the second, which is the knee."""
    rows = [(10000, 30000), (10500, 36000), (12000, 38000), (15000, 39000)]
    details = [
        {"variables": {"fleet": 4, "open[Leeds]": 1}},
        {"variables": {"fleet": 4, "open[Leeds]": 1, "open[York]": 1, "ship": 2.5}},
        {"variables": {"fleet": 4, "open[Hull]": 1, "open[York]": 1, "ship": 7.25}},
        {"variables": {"fleet": 4, "open[Hull]": 1, "open[Leeds]": 1, "open[York]": 1}},
    ]
    empty = ((9950, None), (10450, 30200), (11950, 36300), (14900, 38300), (None, 39300))
    objectives = [Objective("cost", "min", unit="EUR"), Objective("margin", "max")]
    return make_result(rows, objectives, details, **{"empty": empty} | fields)


def requested():
    """The depots with a quantity, an end of the front and two caps, one of which nothing meets."""
    result = depots()
    points = [replace(p, quantities={"vans": n}) for p, n in zip(result.points, (4, 6, None, 9))]
    rows = (
        Requested(
            "best cost", "cost", {}, "optimal", (9960, 25000), {"variables": {}}, {"vans": 3}
        ),
        Requested("margin >= 50000", "cost", {"margin": 50000}, "infeasible"),
        Requested(
            "cost <= 11000", "margin", {"cost": 11000}, "found", (10500, 36000), {}, {"vans": 6}
        ),
    )
    certificate = replace(result.certificate, quantities=(Quantity("vans", unit="<b>"),))
    return replace(result, points=tuple(points), requested=rows, certificate=certificate)


def partial():
    return depots(
        status="partial",
        reason="the time limit of 3 s was reached",
        proved=[{"relative": 0.14286}] * 2,
        empty=((9950, None), (10450, 30200), (14900, 38300), (None, 39300)),
        weakest=(10450, 38300),
        size_lower_bound=3,
    )


def infeasible():
    return make_result([], proved=[None, None], status="infeasible", reason="no route to Hull")


def convex(result, half_spaces=()):
    certificate = replace(result.certificate, convex=True, half_spaces=tuple(half_spaces))
    return replace(result, covers="blends", certificate=certificate, size_lower_bound=0)


def grid():
    """Three corners of a convex curve, with the half-spaces along its two edges."""
    plans = [(0, 90, [0, 0], [60, 40]), (40, 50, [30, 10], [30, 30]), (160, 10, [55, 45], [5, -5])]
    details = [
        {
            "variables": {"capacity[wind]": wind, "capacity[gas]": gas}
            | {f"output[{t},wind]": v for t, v in enumerate(winds)}
            | {f"output[{t},gas]": v for t, v in enumerate(gases)}
        }
        for wind, gas, winds, gases in plans
    ]
    objectives = [Objective("cost", "min", unit="EUR"), Objective("co2", "min", unit="t")]
    empty = ((99.9, None), (None, 9.99))
    result = make_result([(100, 90), (120, 30), (200, 10)], objectives, details, empty=empty)
    edges = [((3, 1), 390), ((1, 4), 240)]
    return convex(result, [HalfSpace(weights, bound, (None, None)) for weights, bound in edges])


def sphere(count, dimensions):
    """`count` undominated points, on a sphere."""
    rows = np.abs(np.random.default_rng(1).normal(size=(count, dimensions)))
    rows = 200 - 100 * rows / np.linalg.norm(rows, axis=1, keepdims=True)
    objectives = [(f"objective {j + 1}", "min") for j in range(dimensions)]
    details = [{"items": [f"item {i}", f"item {i + 1}"]} for i in range(count)]
    return make_result(sorted(rows.tolist()), objectives, details)


def hostile(dimensions=2):
    """Users' text in every place that takes it."""
    text = " ".join(HOSTILE)
    objectives = [Objective(HOSTILE[j], "min", unit=HOSTILE[6 - j]) for j in range(dimensions)]
    details = [
        {"cells": {f"{name} ": name * n for name in HOSTILE}, text: HOSTILE[n:], "note": text}
        | {"variables": {f"{HOSTILE[2]}{s}[{name}]": n for name in HOSTILE for s in "ab"}}
        for n in (1, 2, 3)
    ]
    rows = [(n, *[10 - n] * (dimensions - 1)) for n in (1, 2, 3)]
    return make_result(
        rows,
        objectives,
        details,
        asked=[{"absolute": 1}] * dimensions,
        status="partial",
        reason=text,
        notices=(text,),
        weakest=(0,) * dimensions,
        algorithm=text,
        problem=ProblemInfo(text, text, {text: text}),
    )
