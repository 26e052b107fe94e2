"""Convex problems: the sandwich algorithm of Rennen, van Dam and den Hertog (2011).

The hull of the known solutions is an inner approximation of the front, and the half-spaces are an
outer one. It asks along the normal of the facet with the largest error, until the two are close. It
then chooses the points with no further call: blends that cover or, with --blend, vertices whose
blends cover (Diakonikolas and Yannakakis, 2008).

Promise, for two objectives: no more points than the smallest cover at (1 - slack) times the
tolerance. With --points, the best tolerance that so many can reach, divided by (1 - slack).
"""

from collections.abc import Iterator
from math import inf

from approximator.core.tolerance import scaled
from approximator.proof.hull import Curve, HullError, most_points
from approximator.search.convex import choice, curve
from approximator.search.convex.checks import check_convexity
from approximator.search.convex.enclosure import Enclosure
from approximator.search.convex.planner import SOLVER_SHARE, Planner
from approximator.search.line import Bisection, ideal_point
from approximator.search.steps import Step, UndecidedError, ask
from approximator.search.task import Task
from gap_oracle import Query, Vector

# Above three objectives the hull grows very fast, so the algorithm gives up when facets times outer
# vertices exceeds this.
_MOST_CELLS = 30_000_000
_FEW_SOLUTIONS = 64
# A cover of a curve with this many points takes a few hundredths of a second.
_QUICK_POINTS = 500
# The interim cover is built at this many times the error, where it has about as many points as the
# hull.
_OFFERED_ERRORS = 8


def run(task: Task) -> Step[list[Vector] | None]:
    """The cover, or None if another algorithm has to find it. May raise HullError."""
    precision = SOLVER_SHARE * _error_share(task)
    yield from ideal_point(task, Bisection(precision, precision / 4))
    if not task.ledger.solutions:
        return []
    if task.max_points == 1 and task.dimensions > 2:  # One point needs no hull.
        return None
    known, level = yield from _refine(task)
    close = known.error <= (level if task.blend else max(choice.LARGEST_ERROR, task.slack) * level)
    integral = any(axis.integral for axis in task.axes)  # Blends would have fractional values.
    if close and (task.blend or not integral) and (points := _add_cover(known)):
        return points
    if task.blend:
        raise UndecidedError
    return None


def covers_so_far(task: Task) -> Iterator[list[Vector]]:
    """Yield ever finer covers from the known facts, for a run that stops now.

    May raise HullError.
    """
    if task.blend and task.max_points is None:
        yield list(task.ledger.solutions)
    if task.ledger.solutions and (known := Enclosure.of(task)).error < inf:
        # The finest cover may not be ready in time, so coarser ones come first.
        for level in _levels_to_try(known):
            if points := _add_cover(known, level):
                yield points


def _levels_to_try(known: Enclosure) -> list[float]:
    task = known.task
    if task.blend or task.max_points:
        return [1]
    if task.dimensions != 2:
        return [8, 4, 2, 1]
    # The size of a cover of a curve is inversely proportional to its level.
    level = choice.finest(known, _QUICK_POINTS, precision=0.5)[0]
    return [level, 1] if 2 < level < inf else [1]


def _add_cover(known: Enclosure, level: float = 1.0) -> list[Vector]:
    """Choose a cover within `level`, and add its blends to the ledger."""
    points = []
    for blend in choice.chosen(known, level):
        known.task.stop.heed()
        points.append(known.task.ledger.add_blend(blend))
    return list(dict.fromkeys(points))


def _refine(task: Task) -> Step[tuple[Enclosure, float]]:
    """Ask until the error is small enough. Returns the enclosure and the level to cover within.

    That level is 1, or the least that `task.max_points` points can reach.
    """
    planner, share, level = Planner(), _error_share(task), 1.0 if task.max_points is None else inf
    checked, offered = False, _FEW_SOLUTIONS
    while True:
        known = Enclosure.of(task)
        if task.max_points is not None and (task.dimensions == 2 or known.error <= share * level):
            level = choice.finest(known, task.max_points, precision=max(share / 20, 1e-6))[0]
        if task.dimensions == 3 and not task.blend and len(known.points) > 2 * offered:
            # Offer a coarse cover now, because a stop leaves too little time to choose one.
            offered = len(known.points)
            task.offer(_add_cover(known, max(_OFFERED_ERRORS * known.error, 1.0)))
        queries: list[Query] = []
        if not _is_smallest(known, level):
            queries += planner.queries(known, share * min(level, 1e30))
        if queries and _hull_too_large(known, len(queries)):
            raise HullError(f"has grown to {len(known.inner.offsets):,} facets")
        # The convexity check needs a solve under caps. It waits for an idle worker. Such a solve
        # is expensive on a large model, so there the server's own verification is enough.
        idle = len(queries) < task.workers and known.error <= level
        checked |= task.oracle.convexity_verified and known.large_model
        if not checked and idle and len(known.points) > 1:
            checked = True
            yield from check_convexity(known, queries)
        elif queries:
            yield from ask(task, queries)
        else:
            return known, level


def _hull_too_large(known: Enclosure, queries: int) -> bool:
    """Return whether the hull would be too large after `queries` more answers."""
    task = known.task
    size = max(len(known.points), len(task.ledger.half_spaces)) + queries
    return task.dimensions > 3 and (
        size > most_points(task.dimensions) or known.cells > _MOST_CELLS
    )


def _error_share(task: Task) -> float:
    """The share of the tolerance that the approximation error may take."""
    if task.blend:
        return 0.25 if task.max_points else 1 - 4 * choice.SAFETY_MARGIN
    if task.dimensions <= 2:
        return min(task.slack, choice.LARGEST_ERROR)
    # With more objectives a small error costs many calls, and saves few points.
    return min(max(task.slack * 2.0 ** (task.dimensions - 2), 0.01), 0.5)


def _is_smallest(known: Enclosure, level: float) -> bool:
    """Return whether the promise on size is already proved.

    That can happen before the error reaches its target everywhere, as only its average matters.
    """
    task = known.task
    if task.dimensions != 2 or task.blend or known.error > choice.LARGEST_ERROR * level:
        return False
    inner, outer = Curve(known.points), Curve(known.outer)
    tolerances = scaled(task.tolerances, level * (1 - choice.SAFETY_MARGIN))
    size = task.max_points or len(curve.greedy_cover(outer, inner, tolerances, inf, task.stop)) - 1
    return not curve.may_suffice(known, scaled(task.tolerances, level * (1 - task.slack)), size)
