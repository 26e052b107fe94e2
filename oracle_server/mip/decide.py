"""Decides one query, trying the cheapest methods first.

Every step may offer a solution or raise the bound, and the work ends the moment the two are close
enough.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from oracle_server.mip import continuous, convex, integer
from oracle_server.mip.branching import Tree
from oracle_server.mip.context import Context
from oracle_server.mip.history import Effort, HalfSpace, History
from oracle_server.mip.shortcuts import Shortcut
from oracle_server.solvers.base import Feature
from oracle_server.solvers.highs import Highs

# Checked branching is not worth starting for fewer nodes.
_FEWEST_CHECKED_NODES = 100


def decide(context: Context, shortcuts: Sequence[Shortcut], *, is_convex: bool) -> None:
    """Work on the subproblem until it is decided or no method is left, and record the results."""
    history, subproblem = context.history, context.subproblem
    if points := list(history.points.copy()):
        costs = subproblem.costs(np.array([point.activities for point in points]))
        context.consider(points[int(costs.argmin())])
    known, bounds = context.incumbent, _bounds(context, shortcuts, is_convex)
    while not (context.decided or context.has_ray or context.cancellation.is_set()):
        if (bound := next(bounds, None)) is None:
            break
        context.bound = max(context.bound, bound)
    for point in context.met:
        context.consider(point)
    history.points.extend(context.further_points())
    if context.incumbent and context.incumbent is not known:
        history.points.append(context.incumbent)
    if math.isfinite(bound := min(context.bound, context.cost)) and subproblem.weights.any():
        history.half_spaces.append(HalfSpace(subproblem.weights, subproblem.caps, bound))


def _bounds(context: Context, shortcuts: Sequence[Shortcut], is_convex: bool) -> Iterator[float]:
    model, solver = context.model, context.solvers.choice.kind
    has_duals = model.is_linear and Feature.DUALS in solver.features
    if is_convex and has_duals:
        yield from continuous.bounds(context)
    elif is_convex and Feature.QUADRATIC_DUALS in solver.features:
        yield from convex.bounds(context)
    elif model.program.special.opaque:
        yield from integer.bounds(context)
    else:
        tree = Tree(context)
        for shortcut in shortcuts:
            if not shortcut.on_relaxation or (has_duals and solver is Highs):
                yield from shortcut.bounds(tree)
        if has_duals and model.ill_scaled:
            yield from _checked_bounds(context)
        yield from integer.bounds(context)


def _checked_bounds(context: Context) -> Iterator[float]:
    if context.history.size * _FEWEST_CHECKED_NODES <= context.history.strategy.checked_work:
        effort = context.history.record(_checked_effort)
        yield from islice(Tree(context).bounds(), effort.grant())
        effort.failed()


def _checked_effort(history: History) -> Effort:
    return Effort(_FEWEST_CHECKED_NODES, history.strategy.checked_work // history.size, growth=1.5)
