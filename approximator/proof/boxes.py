"""Proving a cover from points and empty corners, whichever algorithm found them.

Write reach(v) for the worst vector that covers v. If no point covers a solution v, then reach(v)
lies in a box that no point dominates. If that box lies within reach(c) for an empty corner c, then
v < c, so v cannot exist. A corner is empty because the oracle said so, or because a half-space
excludes it.
"""

from math import inf
from typing import Any

import numpy as np

from approximator.core.geometry import (
    Indices,
    at_most,
    holders,
    local_upper_bounds,
    slices,
)
from approximator.core.half_spaces import HalfSpaces
from approximator.core.interrupt import NO_INTERRUPT, Interrupt
from approximator.core.tolerance import Floats, Tolerances, reaches, scaled, thresholds
from gap_oracle import Vector
from gap_oracle.light_dataclass import light_dataclass

_LEVELS = np.geomspace(1e-20, 1e100, 121)
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_STEPS = np.linspace(0, 1, 33)[1:]


@light_dataclass()
class Proof:
    """What a set of points is proved to cover."""

    # The least multiple of the tolerances within which the points cover every solution.
    level: float
    # The best values that an unseen solution could have where that level is needed.
    weakest: Vector


def holds(
    points: Floats,
    corners: Floats,
    tolerances: Tolerances,
    stop: Interrupt = NO_INTERRUPT,
    half_spaces: HalfSpaces[Any] | None = None,
) -> bool:
    """Whether `points` are proved to cover every solution within `tolerances`."""
    boxes = local_upper_bounds(points, stop)
    return not len(open_boxes(boxes, corners, tolerances, stop, half_spaces))


def open_boxes(
    boxes: Floats,
    corners: Floats,
    tolerances: Tolerances,
    stop: Interrupt = NO_INTERRUPT,
    half_spaces: HalfSpaces[Any] | None = None,
) -> Floats:
    """The boxes in which an uncovered solution could still hide."""
    boxes = boxes[holders(boxes, reaches(corners, tolerances), stop) < 0]
    if half_spaces and len(boxes):
        boxes = boxes[~half_spaces.empty(thresholds(boxes, tolerances), stop)]
    return boxes


def prove(
    points: Floats,
    corners: Floats,
    tolerances: Tolerances,
    stop: Interrupt = NO_INTERRUPT,
    half_spaces: HalfSpaces[Any] | None = None,
) -> Proof:
    """The least level within which `points` are proved to cover every solution.

    Each pass raises the level to what a random open box needs, which closes half of the open boxes
    on average.
    """

    def still_open(boxes: Floats, level: float) -> Floats:
        return open_boxes(boxes, corners, scaled(tolerances, level), stop, half_spaces)

    boxes = local_upper_bounds(points, stop)
    # This order is as good as a random one, and importing numpy.random would slow a short run.
    unproved = boxes[np.argsort(np.arange(1, len(boxes) + 1) * _GOLDEN_RATIO % 1)]
    proof, nudge = Proof(0.0, ()), 0.0
    tried = None
    while len(left := still_open(unproved, proof.level)):
        # The formula for a level can be a few bits too low. If the box stays open, raise it more.
        nudge = max(16 * nudge, 1e-15) if left[0].tolist() == tried else 0.0
        unproved, tried = left, left[0].tolist()
        needed = _needed(unproved[0], corners, tolerances, half_spaces)
        proof = Proof(max(needed.level, proof.level) * (1 + nudge) + nudge, needed.weakest)
        if proof.level > 1e100:
            return Proof(inf, needed.weakest)
    if 1 < proof.level < 1.001 and not len(still_open(boxes, 1.0)):
        return Proof(1.0, proof.weakest)
    return proof


def _needed(
    box: Floats, corners: Floats, tolerances: Tolerances, half_spaces: HalfSpaces[Any] | None
) -> Proof:
    """The least level at which an empty corner or a half-space closes `box`."""
    needs = np.column_stack(
        [each.levels_needed(box[j], corners[:, j]) for j, each in enumerate(tolerances)]
    )
    needs = np.nan_to_num(needs, nan=inf, posinf=inf)
    level = float(needs.max(axis=1).min(initial=inf))
    if half_spaces:
        level = _level_outside(box, tolerances, half_spaces, level)
    if level == inf:
        return Proof(inf, tuple(box.tolist()))
    limits = [each.times(level).threshold(value) for each, value in zip(tolerances, box.tolist())]
    return Proof(level, tuple(limits))


def _level_outside(
    box: Floats, tolerances: Tolerances, half_spaces: HalfSpaces[Any], high: float
) -> float:
    """The least level at which a half-space closes `box`, or `high` if that is less."""
    low, levels = 0.0, _LEVELS if high == inf else high * _STEPS
    for _ in range(8):
        corners = thresholds(np.tile(box, (len(levels), 1)), tolerances, levels)
        if not (closed := half_spaces.empty(corners)).any():
            break
        first = int(closed.argmax())
        low, high = float(levels[first - 1]) if first else low, float(levels[first])
        levels = low + (high - low) * _STEPS
    return high


def implied_corners(
    points: Floats, corners: Floats, tolerances: Tolerances, stop: Interrupt = NO_INTERRUPT
) -> Floats:
    """Return the corners that half-spaces prove empty and that the proof of the cover needs.

    With these corners added, the cover can be checked without the half-spaces.
    """
    boxes = open_boxes(local_upper_bounds(points, stop), corners, tolerances, stop)
    return thresholds(boxes, tolerances)


def needed_corners(
    points: Floats,
    corners: Floats,
    given: Floats,
    tolerances: Tolerances,
    stop: Interrupt = NO_INTERRUPT,
) -> Indices:
    """Return the indices of a minimal subset of `corners` that, with `given`, proves the cover."""
    boxes = open_boxes(local_upper_bounds(points, stop), given, tolerances, stop)
    reached = reaches(corners, tolerances)
    # Not np.unique, which would import numpy.ma.
    used = sorted(set(holders(boxes, reached, stop).tolist()))
    served = _boxes_served(boxes, reached[used], stop)
    servers = np.bincount(np.concatenate([np.empty(0, int), *served]), minlength=len(boxes))
    needed = []
    for corner, own in zip(used, served):
        if (servers[own] == 1).any():
            needed.append(corner)
        else:
            servers[own] -= 1
    return np.array(needed, dtype=int)


def _boxes_served(boxes: Floats, reached: Floats, stop: Interrupt) -> list[Indices]:
    """For each row of `reached`, the boxes that it closes."""
    if boxes.shape[1] == 2:  # The boxes form a staircase, so each corner closes consecutive boxes.
        firsts = np.searchsorted(-boxes[:, 1], -reached[:, 1], side="left")
        ends = np.searchsorted(boxes[:, 0], reached[:, 0], side="right")
        return [np.arange(first, end) for first, end in zip(firsts, ends)]
    parts = slices(len(reached), len(boxes), stop)
    return [np.flatnonzero(row) for part in parts for row in at_most(-reached[part], -boxes)]
