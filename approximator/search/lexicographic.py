"""Lexicographic minimisation to the solver's own precision, for --ends and --at."""

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from math import inf

from approximator.core.space import replaced
from approximator.core.targets import (
    OPTIMAL_GAP,
    Target,
    is_within_gap,
    tied_with_best,
    with_rounding,
)
from approximator.core.tolerance import Tolerance
from approximator.search.line import Bisection, Guess, minimise
from approximator.search.steps import Step, UndecidedError, ask, together
from approximator.search.task import GapLimits, Task
from gap_oracle import Outcome, RestrictQuery, Vector
from gap_oracle.rules import RELATIVE_ROUNDING

# Any gap under 1 is exact on an integral objective.
INTEGRAL_GAP = 0.5
# A bisection measures in units of this fixed tolerance, not the run's, and ends when its bracket is
# `_BISECTION_UNITS` wide.
_BISECTION_TOLERANCE, _BISECTION_UNITS = Tolerance(0.01, relative=True), 1e-6
# The weight of the tie-breaking objective in a convex problem, after each objective is divided by
# its magnitude.
_TIE_WEIGHT = 1e-4


def answer_targets(
    task: Task, targets: Sequence[Target], ended: Callable[[Target, bool], None]
) -> Step[list[None]]:
    """Ask until the ledger holds the answer to each target, or the oracle cannot decide it.

    `ended` is told of each target whose solves are over, and whether its ties are broken.
    """
    part = task.shared_by(len(targets))

    def answer(target: Target) -> Step[None]:
        ended(target, (yield from _answer(part, target)))

    return together([answer(target) for target in targets])


def minimise_fully(task: Task, axis: int, limits: Vector, *, tie: bool = False) -> Step[bool]:
    """Minimise `axis` within the other axes' `limits`, as precisely as the oracle can.

    `tie` says that this only breaks a tie, so the best known solution is probably the answer.
    Returns whether the oracle has decided it.
    """
    limits = replaced(limits, axis, inf)
    if not task.oracle.supports_restrict:
        return (yield from _bisect(task, axis, limits, tie))
    weights = replaced((0.0,) * task.dimensions, axis, 1.0)
    for relative_gap, absolute_gap in _gaps(task, axis):
        if _is_settled(task, axis, limits, relative_gap):
            return True
        query = RestrictQuery(limits, weights, relative_gap, absolute_gap)
        (reply,) = yield from ask(task, [query])
        if reply.outcome is not Outcome.UNKNOWN:
            return True
    return False


def _answer(task: Task, target: Target) -> Step[bool]:
    """Returns whether no tie is left open."""
    ledger, order = task.ledger, target.order(task.space)
    if target.caps is None or (caps := target.limits(task.space)) is None:
        return True
    yield from minimise_fully(task, order[0], caps)
    limits, decided = caps, True
    for count, (earlier, axis) in enumerate(pairwise(order), 1):
        limits = tied_with_best(ledger, earlier, limits)
        if (best := ledger.solutions.best(with_rounding(ledger, limits), axis)) is None:
            break
        if _cap_is_binding(task, caps, axis, order[0]):
            continue
        # A cap at an objective's declared bound only fixes variables, which is easy to solve.
        is_easy = all(limits[j] <= task.axes[j].lower for j in order[:count])
        if task.oracle.convex and task.oracle.supports_restrict and not is_easy:
            query = _nearly_lexicographic(task, caps, order[:count], axis, best)
            (reply,) = yield from ask(task, [query])
            eased = with_rounding(ledger, limits)
            if reply.outcome is Outcome.FOUND and all(map(operator.le, reply.point or (), eased)):
                continue
        decided &= yield from minimise_fully(task, axis, limits, tie=True)
    return decided


def _nearly_lexicographic(
    task: Task, caps: Vector, earlier: Sequence[int], axis: int, near: Vector
) -> RestrictQuery:
    """Return a query that minimises the sum of the `earlier` objectives plus a little of `axis`.

    If its optimum is still optimal in the earlier objectives, the tie is broken. An LP solves this
    query from its last basis. Capping an objective at its optimum instead leaves the LP no
    interior, and can take ten times as long.
    """
    shares = dict.fromkeys(earlier, 1.0) | {axis: _TIE_WEIGHT}
    extents = map(task.ledger.solutions.extent, range(task.dimensions))
    sizes = [
        abs(value) if abs(value) > OPTIMAL_GAP * (high - low) else (high - low) or 1.0
        for value, (low, high) in zip(near, extents)
    ]
    weights = [shares.get(j, 0.0) / size for j, size in enumerate(sizes)]
    heaviest = max(weights)
    scaled = tuple(weight / heaviest for weight in weights)
    return RestrictQuery(caps, scaled, absolute_gap=RELATIVE_ROUNDING / heaviest)


def _cap_is_binding(task: Task, caps: Vector, axis: int, first: int) -> bool:
    """Whether convexity shows that all optima in `first` lie at the cap on `axis`, and so tie.

    If one lay inside the cap, a blend with a better solution from beyond the cap would beat it.
    """
    ledger = task.ledger
    beyond = ledger.solutions.best(replaced(caps, axis, inf), first)
    if not task.oracle.convex or beyond is None:
        return False
    bound = ledger.bound(first, caps)
    return not is_within_gap(task.axes[first], bound, beyond[first], OPTIMAL_GAP) and bound > -inf


def _gaps(task: Task, axis: int) -> list[tuple[float, float]]:
    """The relative and absolute MIP gaps to try, finest first."""
    if task.oracle.supports_zero_slack:
        return [(0.0, 0.0), (OPTIMAL_GAP, 0.0)]
    if task.axes[axis].integral:
        return [(0.0, INTEGRAL_GAP)]
    return [(RELATIVE_ROUNDING, 0.0), (OPTIMAL_GAP, 0.0)]


def _is_settled(task: Task, axis: int, limits: Vector, gap: float) -> bool:
    ledger = task.ledger
    bound = ledger.bound(axis, limits)
    if (best := ledger.solutions.best(with_rounding(ledger, limits), axis)) is None:
        return bound == inf
    if not gap and axis not in ledger.rounding.inexact:
        return best[axis] <= bound
    return is_within_gap(task.axes[axis], best[axis], bound, gap)


def _bisect(task: Task, axis: int, limits: Vector, tie: bool) -> Step[bool]:
    own = task.axes[axis]
    exact = own.integral or (task.oracle.supports_zero_slack and own.discrete)
    units = 0.0 if exact else _BISECTION_UNITS
    task = replace(task, tolerances=(_BISECTION_TOLERANCE,) * task.dimensions)
    eased = GapLimits(with_rounding(task.ledger, limits), limits)
    best = task.ledger.solutions.best(eased.accept, axis) if tie else None
    guess = None if best is None else Guess(task.position(axis, best[axis]), _BISECTION_UNITS / 4)
    with suppress(UndecidedError):
        yield from minimise(task, axis, eased, Bisection(units, units / 8), guess)
        return True
    return False
