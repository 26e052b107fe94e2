"""Decides one query: picks the method for its class of model, and records what that finds."""

import math

import numpy as np

from oracle_server.mip import continuous, convex, integer
from oracle_server.mip.context import Context
from oracle_server.mip.history import HalfSpace
from oracle_server.mip.portfolio import Portfolio
from oracle_server.mip.shortcuts import Shortcuts
from oracle_server.solvers.base import Feature


def decide(context: Context, shortcuts: Shortcuts, *, is_convex: bool) -> None:
    """Work on the subproblem until it is decided or no method is left, and record the results."""
    history, subproblem = context.history, context.subproblem
    if points := list(history.points.copy()):
        costs = subproblem.costs(np.array([point.activities for point in points]))
        context.consider(points[int(costs.argmin())])
    known = context.incumbent
    _solve(context, shortcuts, is_convex)
    for point in context.met:
        context.consider(point)
    history.points.extend(context.further_points())
    if context.incumbent and context.incumbent is not known:
        history.points.append(context.incumbent)
    if math.isfinite(bound := min(context.bound, context.cost)) and subproblem.weights.any():
        history.half_spaces.append(HalfSpace(subproblem.weights, subproblem.caps, bound))


def _solve(context: Context, shortcuts: Shortcuts, is_convex: bool) -> None:
    model, features = context.model, context.solvers.choice.kind.features
    if is_convex and model.is_linear and Feature.DUALS in features:
        context.follow(continuous.bounds(context))
    elif is_convex and Feature.QUADRATIC_DUALS in features:
        context.follow(convex.bounds(context))
    elif model.program.special.opaque:
        context.follow(integer.bounds(context))
    else:
        Portfolio(context, shortcuts).run()
