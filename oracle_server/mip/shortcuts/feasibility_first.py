"""Under several caps, first ask whether there is any solution at all. Often there is none.

A cap on the objective that is minimised is a cutoff, and with a cutoff, reduced costs fix most
variables. The query's own weights give a loose cutoff, or none if one objective has no cap.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from oracle_server.mip import integer
from oracle_server.mip.branching import Tree
from oracle_server.mip.shortcuts import flips, short_tree
from oracle_server.mip.subproblem import ceiling_of


def bounds(tree: Tree) -> Iterator[float]:
    """Yield infinity if no solution meets the caps."""
    context, subproblem = tree.context, tree.context.subproblem
    capped = np.isfinite(subproblem.caps)
    if context.incumbent or capped.sum() < 2 or context.model.ill_scaled:
        return
    bounded = capped & [-math.inf < o.least and not o.is_constant for o in context.model.objectives]
    if not bounded.any() or subproblem.absolute_gap == math.inf:
        return
    weights = np.eye(len(capped))[bounded.argmax()]
    anything = replace(
        subproblem,
        weights=weights,
        ceiling=ceiling_of(weights, subproblem.limits),
        absolute_gap=math.inf,
    )
    part = context.auxiliary(anything)
    own = Tree(part)
    for bound in chain(flips.bounds(own), short_tree.bounds(own), integer.bounds(part)):
        part.bound = max(part.bound, bound)
        if part.decided or context.cancellation.is_set():
            break
    if part.incumbent:
        context.consider(part.incumbent)
    yield math.inf if part.decided and not part.incumbent else -math.inf
