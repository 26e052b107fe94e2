"""The solve behind `apply(point, duals=True)`, and the warning for a price that is not unique."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from gap_oracle import Sense
from oracle_server.certify.stored import mismatch
from oracle_server.mip.prices import Optimum, no_duals
from oracle_server.model.base import Floats

log = logging.getLogger(__name__)

D = TypeVar("D")

# A cap at an objective's best value can be infeasible by rounding. So each further attempt relaxes
# the caps by the next of these shares, with strict settings.
_RELAXATIONS = 0.0, 1e-9, 1e-7
# A point within this share of the optimum is itself optimal.
_TIE = 1e-6
# The slopes of the front are measured at this share of a cap on either side of it.
_STEP = 1e-5
# A point is a vertex of the front if the slopes on its two sides differ by this share. A curved
# front needs the larger threshold, because its slope changes everywhere.
_KINK, _CURVED_KINK = 1e-4, 0.05
_NEAR_ZERO = 1e-9


class Fixed(Protocol[D]):
    """A model with its integers fixed at those of a point."""

    # The optimised objective's value at the point.
    value: float
    is_curved: bool

    def solve(self, caps: Mapping[str, float], *, strict: bool = False) -> Optimum[D] | None:
        """Return the checked optimum under the caps, if one is found."""


def priced(
    point: Any, x: Floats, senses: Mapping[str, Sense], fix: Callable[[str, list[str]], Fixed[D]]
) -> Optimum[D]:
    """Solve again under the point's caps, and warn of each price that is not unique.

    `x` is the point's solution. `fix` takes the objective to optimise and those to cap.
    """
    objective, limits = _subproblem(point, list(senses))
    caps = {name: limit for name, limit in limits.items() if name != objective}
    fixed = fix(objective, list(caps))
    for share in _RELAXATIONS:
        relaxed = {name: _moved(cap, senses[name], share) for name, cap in caps.items()}
        if optimum := fixed.solve(relaxed, strict=share > 0):
            break
    else:
        hint = "; where a curved front ends, the price can be infinite" * fixed.is_curved
        raise no_duals(f"the solver found none that prove an optimum under these caps{hint}")
    if objective != (first := next(iter(senses))):
        message = (
            "this solution optimises %s, so its duals and prices are in units of %s, not of %s"
        )
        log.warning(message, objective, objective, first)
    for name in caps:
        _warn_of_vertex(fixed, relaxed, name, senses[name], optimum.prices[name])
    # The duals hold for every optimum, and the point may have been chosen among them by a tie rule.
    if abs(fixed.value - optimum.value) <= _TIE * _size(optimum.value):
        optimum = replace(optimum, x=x, value=fixed.value)
    return replace(optimum, prices=dict.fromkeys(limits, 0.0) | optimum.prices)


def _subproblem(point: Any, names: list[str]) -> tuple[str, dict[str, float]]:
    """The objective to optimise, and the caps by name."""
    if hasattr(point, "limits"):
        objective, caps = point.objective, dict(point.limits)
    else:
        caps = dict(zip(getattr(point, "objective_names", ()) or names, point.values))
        del caps[objective := next(iter(caps))]
    for name in (objective, *caps):
        if name not in names:
            raise mismatch(f"there is no objective {name!r}")
    return objective, caps


def _moved(cap: float, sense: Sense, share: float) -> float:
    """The cap, relaxed by a share of its size."""
    return cap + sense.sign * share * _size(cap)


def _size(value: float) -> float:
    """The scale for relative changes of `value`: its magnitude, or 1 if it is near zero."""
    return abs(value) if abs(value) > _NEAR_ZERO else 1.0


def _warn_of_vertex(
    fixed: Fixed[D], caps: dict[str, float], name: str, sense: Sense, price: float
) -> None:
    looser, tighter = (
        fixed.solve(caps | {name: _moved(caps[name], sense, share)}) for share in (_STEP, -_STEP)
    )
    low = min(price, looser.prices[name]) if looser else price
    # If the tighter cap gives no solution, a linear front ends here and its slope is infinite. On a
    # curved front, the solve may only have been inexact.
    high = max(price, tighter.prices[name]) if tighter else price if fixed.is_curved else math.inf
    kink = _CURVED_KINK if fixed.is_curved else _KINK
    noise = _TIE * abs(fixed.value) / _size(caps[name])
    if not math.isclose(low, high, rel_tol=kink, abs_tol=noise):
        log.warning(
            "this point is a vertex of the front, so the price of %s is not unique: "
            "any value between the two slopes, %.6g and %.6g, is valid",
            name,
            low,
            high,
        )
