"""Checks that a point of a result is a solution of a model, before the point is read or applied.

The point may be a blend (a convex combination of solutions). It may also come from another model,
or from a model that has changed since the run.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gap_oracle import InputError, Sense, rules
from oracle_server.certify import tolerances
from oracle_server.certify.solutions import SolutionCheck
from oracle_server.model.base import Floats, Model


def mismatch(fault: object) -> InputError:
    """The error for a point that does not fit the model."""
    return InputError(
        f"this point is from another model, or the model has changed: {fault}\n"
        "Load the model as it stands, and run approximate again."
    )


def check_point(model: Model, point: Any, x: Floats) -> None:
    """Raise InputError unless `x` is a solution with the objective values that `point` states."""
    margin = tolerances.STORED_MARGIN
    if violation := SolutionCheck(model, margin=margin).first_violation(x):
        raise mismatch(violation)
    noise = tolerances.STORED_NOISE * np.abs(x).max(initial=0)
    for each in model.objectives:
        terms = each.terms(x)
        allowed = margin * (np.abs(terms).sum() + noise * np.abs(each.costs).sum())
        found = float(terms.sum() + each.constant)
        check_value(
            point,
            each.name,
            each.sense,
            found,
            allowed,
            curved=bool(each.quadratic) and not each.formula,
        )


def check_value(
    point: Any, name: str, sense: Sense, found: float, allowed: float, *, curved: bool
) -> None:
    """Raise InputError if the point states another value for an objective of this name."""
    names: Sequence[str] = getattr(point, "objective_names", ())
    if (stated := dict(zip(names, point.values)).get(name)) is None:
        return
    worse = sense.sign * (found - stated)
    # A blend states the weighted mean of its parts' values. In a convex objective that is not
    # linear, its true value may be better than that mean.
    difference = worse if curved else abs(worse)
    if not difference <= allowed + rules.RELATIVE_ROUNDING * max(1, abs(stated)):
        raise mismatch(f"its {name} is {stated:.10g}, but here that comes to {found:.10g}")
