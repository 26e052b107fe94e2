"""Keeps a local solve inside the functions' domain, by linear cuts along the domain's edge."""

import numpy as np

from oracle_server.model.base import Floats
from oracle_server.nonlinear.functions import Evaluation, Functions

# The domain's edge is located from a base point that lies _DEPTH inside it, by steps of at most
# _REACH along each axis. Both are multiples of the variables' scales, `Box.units`.
_DEPTH, _REACH = 1e-3, 0.1
_BISECTIONS = 20
# A cut lies this share of the way from the edge to the base point.
_MARGIN = 1e-2


class WithCut(Functions):
    """Functions with the further constraint `normal @ x <= limit`, which only steers a solve."""

    def __init__(self, functions: Functions, normal: Floats, limit: float) -> None:
        self._functions, self._normal, self._limit = functions, normal, limit
        self.box = functions.box

    def evaluate(self, x: Floats) -> Evaluation | None:
        """The functions, and the slack of the cut."""
        found, slack = self._functions.evaluate(x), self._limit - self._normal @ x
        return found and found._replace(slacks=np.append(found.slacks, slack))

    def gradients(self, x: Floats) -> Evaluation:
        """The gradients of the functions and of the cut."""
        slopes = self._functions.gradients(x)
        return slopes._replace(slacks=np.vstack([slopes.slacks, -self._normal]))

    def feasible_costs(self, x: Floats) -> Floats | None:
        """The costs at `x` if it is feasible. The cut is ignored, as it only steers."""
        return self._functions.feasible_costs(x)


def cut_between(functions: Functions, inside: Floats, outside: Floats) -> WithCut | None:
    """Return the functions with a cut that approximates the domain's edge between two points.

    From a base point just inside the edge, bisection finds the edge along each axis. The cut is the
    plane through those points. Returns None if no such point is found.
    """
    box, step = functions.box, outside - inside
    units = box.units(inside)
    edge = inside + _share_with_values(functions, inside, step) * step
    length = np.abs(step[units > 0] / units[units > 0]).max()
    base, normal = box.inside(edge - _DEPTH * step / length), np.zeros(len(step))
    if functions.evaluate(base) is None:
        return None
    for j in np.flatnonzero(~box.integer):
        for sign in 1, -1:
            move = box.inside(base + sign * _REACH * units * (np.arange(len(base)) == j)) - base
            if functions.evaluate(base + move) is None:
                share = max(_share_with_values(functions, base, move), 0.5**_BISECTIONS)
                normal[j] = 1 / (share * move[j])
                break
    return WithCut(functions, normal, float(normal @ base) + 1 - _MARGIN) if normal.any() else None


def _share_with_values(functions: Functions, start: Floats, step: Floats) -> float:
    """Return the share of `step` that stays inside the domain, found by bisection."""
    share = 0.0
    for level in range(1, _BISECTIONS + 1):
        if functions.evaluate(start + (share + 0.5**level) * step):
            share += 0.5**level
    return share
