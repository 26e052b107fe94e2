"""Under several caps, first ask whether there is any solution at all. Often there is none.

A cap on the objective that is minimised is a cutoff, and with a cutoff, reduced costs fix most
variables. The query's own weights give a loose cutoff, or none if one objective has no cap.
"""

import math
from dataclasses import replace

import numpy as np

from oracle_server.mip.subproblem import Subproblem, ceiling_of


def feasibility_problem(subproblem: Subproblem) -> Subproblem | None:
    """The subproblem that any solution within the same limits decides, if it is worth solving."""
    model, capped = subproblem.model, np.isfinite(subproblem.caps)
    if capped.sum() < 2 or model.ill_scaled or subproblem.absolute_gap == math.inf:
        return None
    bounded = capped & [-math.inf < o.least and not o.is_constant for o in model.objectives]
    if not bounded.any():
        return None
    weights = np.eye(len(capped))[bounded.argmax()]
    ceiling = ceiling_of(weights, subproblem.limits)
    return replace(subproblem, weights=weights, ceiling=ceiling, absolute_gap=math.inf)
