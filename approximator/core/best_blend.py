"""The best blend of a convex result's solutions within given limits."""

from collections.abc import Mapping
from math import inf, isnan
from typing import Any

import numpy as np

from approximator.core import quantities
from approximator.core.blends import blended_detail, blended_values
from approximator.core.result_data import WITNESS_DETAIL, Point, ResultData
from approximator.core.tolerance import Floats
from gap_oracle import InputError
from gap_oracle.text import did_you_mean

_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def best_blend(result: ResultData, limits: Mapping[str, float]) -> Point:
    """The blend that meets `limits` and is best in the first objective that they do not name."""
    if not result.certificate.convex:
        raise InputError(
            "blends are solutions only where the oracle declares itself convex, as an LP does; "
            "choose one of result.points"
        )
    if not result.points:
        raise InputError("this result has no point to blend")
    names = [each.name for each in result.objectives]
    signs = np.array([each.sense.sign for each in result.objectives])
    points = [*result.points, *blend_ends(result).values()]
    costs, caps = np.array([point.values for point in points]) * signs, {}
    best, rounding = costs.min(axis=0), blend_rounding(result, costs)
    for name, limit in limits.items():
        if name not in names:
            hint = did_you_mean(str(name), names)
            raise InputError(
                f"blend limits {name!r}, which is not an objective{hint}\n"
                f"The objectives are {', '.join(names)}."
            )
        j = names.index(name)
        cap = signs[j] * _number(name, limit)
        if cap < best[j] - rounding[j]:
            raise InputError(
                f"no blend has {name} as good as {limit}; the best is {signs[j] * best[j]:.15g}"
            )
        caps[j] = max(cap, best[j])
    free = next((j for j in range(len(names)) if j not in caps), 0)
    caps = {j: cap for j, cap in caps.items() if cap < inf}
    if (shares := _best_shares(costs, free, caps)) is None:
        shares = _best_shares(costs, free, {j: cap + rounding[j] for j, cap in caps.items()})
    if shares is None:
        raise InputError(f"no blend meets the limits on {' and '.join(limits)} at once; ease one")
    used = np.flatnonzero(shares > 0)
    parts, own = [points[i] for i in used], (shares[used] / shares[used].sum()).tolist()
    values = blended_values(own, [part.values for part in parts])
    detail = blended_detail(own, [part.detail for part in parts])
    declared = result.certificate.quantities
    return Point(values, detail, quantities.blended(declared, own, [p.quantities for p in parts]))


def blend_ends(result: ResultData) -> dict[str, Point]:
    """By objective, the best known solution in it, unless that is one of the points.

    A cover stops short of these ends of the front, so blends use them as well as the points.
    """
    signs = np.array([each.sense.sign for each in result.objectives])
    shown, region = {point.values for point in result.points}, result.region or {}
    others = [
        each
        for each in result.certificate.solutions
        if each.values not in shown and each.detail != WITNESS_DETAIL
    ]
    known = [*result.points, *others]
    costs = np.array([each.values for each in known]) * signs
    limits = [sign * region.get(o.name, sign * inf) for o, sign in zip(result.objectives, signs)]
    inside = np.flatnonzero((costs <= limits + blend_rounding(result, costs)).all(axis=1)).tolist()
    rows = costs.tolist()
    ends = [min(inside, key=lambda i: (rows[i][j], rows[i]), default=0) for j in range(len(signs))]
    return {o.name: known[i] for o, i in zip(result.objectives, ends) if i >= len(result.points)}


def blend_rounding(result: ResultData, costs: Floats) -> Floats:
    """For each objective, the declared rounding plus the error of floating point."""
    declared = np.array([each.rounding for each in result.certificate.declared])
    return np.asarray(declared + 1e-15 * np.abs(costs).max(axis=0), float)


def _number(name: str, limit: Any) -> float:
    try:
        if not isnan(limit):
            return float(limit)
    except TypeError:
        pass
    raise InputError(f"the limit on {name} must be a number, not {limit!r}")


def _best_shares(costs: Floats, free: int, caps: dict[int, float]) -> Floats | None:
    """The shares that minimise objective `free` within `caps`, or None if no blend is within."""
    from scipy.optimize import linprog  # Slow to import, and a report needs only the ends.

    rows = [_scaled(costs[:, j] - cap) for j, cap in caps.items()] or [np.zeros(len(costs))]
    solved = linprog(
        _scaled(costs[:, free] - costs[:, free].min()),
        A_ub=rows,
        b_ub=np.zeros(len(rows)),
        A_eq=np.ones((1, len(costs))),
        b_eq=[1.0],
        method="highs-ds",
        options=_OPTIONS,
    )
    return np.asarray(solved.x, float) if solved.success else None


def _scaled(row: Floats) -> Floats:
    """`row` divided by a typical entry, so that one huge penalty does not hide the others."""
    sizes = np.abs(row[row != 0])
    return row / float(np.sqrt(np.median(sizes)) * np.sqrt(sizes.max())) if len(sizes) else row
