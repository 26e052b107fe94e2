"""The asymmetric k-centre problem, to within O(log* k): Archer's method (IPCO 2001).

For a guessed radius, first take each vertex that reaches all that reaches it, as Panigrahy and
Vishwanathan do. If the guess was large enough, what lies more than five radii from those can be
covered within three radii by two thirds of the centres that are left. Find such a cover in
fractions, and round it in phases. Each phase costs three more radii and shrinks the fractional
weight exponentially, so there are O(log* k) of them.
"""

import math

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from approximator.core.geometry import Mask, at_most, holders, slices
from approximator.core.interrupt import Interrupt
from approximator.core.tolerance import Floats

_ROWS_AT_ONCE = 200


def asymmetric_centres(places: Floats, k: int, stop: Interrupt) -> list[int]:
    """At most k rows of `places`. The distance from u to v is the largest entry of u - v."""
    if len(places) <= k:
        return list(range(len(places)))
    best = _improved(places, [0], k, stop)
    high = _radius(places, best)
    low = high / 2
    while high > 1e-9 and (centres := centres_for(places, low, k, stop)) is not None:
        best = min(best, _improved(places, centres, k, stop), key=lambda c: _radius(places, c))
        high, low = low, low / 2
    # `low` is too small for any k centres, so the last guess was within twice the best.
    return best


def centres_for(places: Floats, radius: float, k: int, stop: Interrupt) -> list[int] | None:
    """At most k centres within O(log* k) times `radius`. None proves that `radius` needs more."""
    centres = _capturing(places, radius, k, stop)
    if len(centres) > k:
        return None
    far = holders(-places, 5 * radius - places[centres], stop) < 0
    if not far.any():
        return centres
    weights = _fractional_cover(places, 3 * radius, far, stop)
    if weights.sum() > 2 * (k - len(centres)) / 3 + 1e-6:
        return None
    return centres + _expanding_front(places, 3 * radius, far, weights, k - len(centres), stop)


def _capturing(places: Floats, radius: float, k: int, stop: Interrupt) -> list[int]:
    """Each of these reaches its own best centre, so it does that centre's work in two radii."""
    centres: list[int] = []
    active = np.ones(len(places), bool)
    for vertex, place in enumerate(places):
        if active[vertex] and len(centres) <= k:
            stop.heed()
            outward, inward = (place - places).max(axis=1), (places - place).max(axis=1)
            if (outward[inward <= radius] <= radius).all():
                centres.append(vertex)
                active &= outward > 2 * radius
    return centres


def _fractional_cover(places: Floats, radius: float, targets: Mask, stop: Interrupt) -> Floats:
    """The least weights that put 1 within `radius` of each target. Rows join as they are needed."""
    weights, rows = np.zeros(len(places)), np.empty((0, places.shape[1]))
    wanted = places[targets]
    while True:
        stop.heed()
        reached = weights[weights > 0] @ at_most(places[weights > 0] - radius, wanted)
        short = np.flatnonzero(reached < 1 - 1e-6)
        if not len(short):
            return weights
        rows = np.vstack([rows, wanted[short[:: math.ceil(len(short) / _ROWS_AT_ONCE)]]])
        matrix = csr_array(at_most(places - radius, rows).T, dtype=float)
        weights = linprog(np.ones(len(places)), A_ub=-matrix, b_ub=-np.ones(len(rows))).x


def _expanding_front(
    places: Floats, radius: float, left: Mask, weights: Floats, budget: int, stop: Interrupt
) -> list[int]:
    centres: list[int] = []
    while left.any():
        # Only a vertex that reaches something uncovered matters, and only its weight.
        useful = holders(places - radius, places[left], stop) >= 0
        spare = budget - len(centres) - weights[useful].sum()
        for _ in range(max(1, math.ceil(spare / 2))):
            heavy = left & (weights > 0)
            gains = np.zeros(len(places))
            for part in slices(len(places), int(heavy.sum()), stop):
                gains[part] = at_most(places[part] - radius, places[heavy]) @ weights[heavy]
            if not gains.any():
                break
            centres.append(int(gains.argmax()))
            left = left & ~at_most(places[centres[-1:]] - radius, places)[0]
        left = left & (holders(-places, radius - places[~left], stop) < 0)
    return centres


def _radius(places: Floats, centres: list[int]) -> float:
    return float(_distances(places, centres).min(axis=0).max())


def _distances(places: Floats, centres: list[int]) -> Floats:
    return np.array([(places[centre] - places).max(axis=1) for centre in centres])


def _improved(places: Floats, centres: list[int], k: int, stop: Interrupt) -> list[int]:
    """Spend unused centres on the farthest vertices, and move each to the middle of its own."""
    centres = list(centres)
    for _ in range(k + 20):
        stop.heed()
        distances = _distances(places, centres)
        owners = distances.argmin(axis=0)
        corners = [places[owners == i].min(axis=0) for i in np.unique(owners)]
        moved = [int((places - corner).max(axis=1).argmin()) for corner in corners]
        moved = list(dict.fromkeys(moved))
        farthest = int(_distances(places, moved).min(axis=0).argmax())
        if len(moved) < k and farthest not in moved:
            moved.append(farthest)
        if moved == centres:
            break
        centres = moved
    return centres
