"""The asymmetric k-centre problem, to within O(log* k): Archer's method (IPCO 2001).

For a guessed radius, first take each vertex that reaches all that reaches it, as Panigrahy and
Vishwanathan do. If the guess was large enough, what lies more than five radii from those can be
covered within three radii by two thirds of the centres that are left. Find such a cover by
an LP, and round it in phases. Each phase costs three more radii and shrinks the fractional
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


def asymmetric_centres(positions: Floats, k: int, stop: Interrupt) -> list[int]:
    """Choose at most k rows of `positions` as centres, and return their indices.

    The distance from u to v is the largest entry of u - v.
    """
    if len(positions) <= k:
        return list(range(len(positions)))
    best = _improved(positions, [0], k, stop)
    high = _radius(positions, best)
    low = high / 2
    while high > 1e-9 and (centres := centres_for(positions, low, k, stop)) is not None:
        best = min(
            best, _improved(positions, centres, k, stop), key=lambda c: _radius(positions, c)
        )
        high, low = low, low / 2
    # `low` is too small for any k centres, so the last guess was within twice the best.
    return best


def centres_for(positions: Floats, radius: float, k: int, stop: Interrupt) -> list[int] | None:
    """Return at most k centres that reach every vertex within O(log* k) times `radius`.

    None proves that no k centres reach every vertex within `radius`.
    """
    centres = _capturing(positions, radius, k, stop)
    if len(centres) > k:
        return None
    far = holders(-positions, 5 * radius - positions[centres], stop) < 0
    if not far.any():
        return centres
    weights = _fractional_cover(positions, 3 * radius, far, stop)
    if weights.sum() > 2 * (k - len(centres)) / 3 + 1e-6:
        return None
    return centres + _expanding_front(positions, 3 * radius, far, weights, k - len(centres), stop)


def _capturing(positions: Floats, radius: float, k: int, stop: Interrupt) -> list[int]:
    """Return the centre-capturing vertices: those that reach every vertex that reaches them.

    Within two radii, such a vertex covers everything that its optimal centre covers.
    """
    centres: list[int] = []
    active = np.ones(len(positions), bool)
    for vertex, position in enumerate(positions):
        if active[vertex] and len(centres) <= k:
            stop.heed()
            outward, inward = (position - positions).max(axis=1), (positions - position).max(axis=1)
            if (outward[inward <= radius] <= radius).all():
                centres.append(vertex)
                active &= outward > 2 * radius
    return centres


def _fractional_cover(positions: Floats, radius: float, targets: Mask, stop: Interrupt) -> Floats:
    """The LP relaxation of covering `targets` within `radius`, solved by row generation."""
    weights, rows = np.zeros(len(positions)), np.empty((0, positions.shape[1]))
    wanted = positions[targets]
    while True:
        stop.heed()
        reached = weights[weights > 0] @ at_most(positions[weights > 0] - radius, wanted)
        short = np.flatnonzero(reached < 1 - 1e-6)
        if not len(short):
            return weights
        rows = np.vstack([rows, wanted[short[:: math.ceil(len(short) / _ROWS_AT_ONCE)]]])
        matrix = csr_array(at_most(positions - radius, rows).T, dtype=float)
        weights = linprog(np.ones(len(positions)), A_ub=-matrix, b_ub=-np.ones(len(rows))).x


def _expanding_front(
    positions: Floats, radius: float, left: Mask, weights: Floats, budget: int, stop: Interrupt
) -> list[int]:
    """Round the fractional cover `weights` to centres: Archer's ExpandingFront."""
    centres: list[int] = []
    while left.any():
        # Count only the weight of the vertices that reach an uncovered vertex.
        useful = holders(positions - radius, positions[left], stop) >= 0
        surplus = budget - len(centres) - weights[useful].sum()
        for _ in range(max(1, math.ceil(surplus / 2))):
            heavy = left & (weights > 0)
            gains = np.zeros(len(positions))
            for part in slices(len(positions), int(heavy.sum()), stop):
                gains[part] = at_most(positions[part] - radius, positions[heavy]) @ weights[heavy]
            if not gains.any():
                break
            centres.append(int(gains.argmax()))
            left = left & ~at_most(positions[centres[-1:]] - radius, positions)[0]
        left = left & (holders(-positions, radius - positions[~left], stop) < 0)
    return centres


def _radius(positions: Floats, centres: list[int]) -> float:
    return float(_distances(positions, centres).min(axis=0).max())


def _distances(positions: Floats, centres: list[int]) -> Floats:
    return np.array([(positions[centre] - positions).max(axis=1) for centre in centres])


def _improved(positions: Floats, centres: list[int], k: int, stop: Interrupt) -> list[int]:
    """Add the farthest vertices as centres, and move each centre to the middle of its cluster."""
    centres = list(centres)
    for _ in range(k + 20):
        stop.heed()
        distances = _distances(positions, centres)
        owners = distances.argmin(axis=0)
        corners = [positions[owners == i].min(axis=0) for i in np.unique(owners)]
        moved = [int((positions - corner).max(axis=1).argmin()) for corner in corners]
        moved = list(dict.fromkeys(moved))
        farthest = int(_distances(positions, moved).min(axis=0).argmax())
        if len(moved) < k and farthest not in moved:
            moved.append(farthest)
        if moved == centres:
            break
        centres = moved
    return centres
