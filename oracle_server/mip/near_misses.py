"""Keeps a solver's caps away from the solutions that only just miss them.

A solver's presolve may take such a solution for feasible and discard the alternatives to it. If its
final check then rejects the solution, its bound is false. Caps often lie just short of a solution,
because they are made from its values. So the solver first gets looser caps, which such a solution
clearly meets. That is a relaxation, so its bound holds, and our own check refuses the solution.
"""

from dataclasses import replace

import numpy as np

from gap_oracle.rules import RELATIVE_ROUNDING
from oracle_server.mip.context import Context
from oracle_server.mip.objectives import ScaledObjective
from oracle_server.model.base import Floats
from oracle_server.model.program import Program

# A client stays clear of a known value by up to twice its relative rounding. A margin exceeds that.
_CAP_SHARE = 10 * RELATIVE_ROUNDING
# Looser caps lower a bound by less than this share, unless they admit another choice of integers.
_SLIGHT_LOSS = 1e-4


def margins(context: Context) -> Floats:
    """How far to loosen each cap row of the subproblem's program. Empty if none needs it."""
    model, share = context.model, context.solvers.choice.kind.cap_margin
    if model.chain.model.is_curved or not share:
        return np.zeros(0)
    caps = zip(model.objectives, context.subproblem.caps.tolist())
    found = np.array([_margin(each, cap, share) for each, cap in caps if np.isfinite(cap)])
    return found if found.any() else np.zeros(0)


def loosened(program: Program, by: Floats) -> Program:
    """The program with its last rows, which are the caps, loosened by these margins."""
    upper = program.row_upper + np.pad(by, (len(program.row_upper) - len(by), 0))
    return replace(program, row_upper=upper)


def is_slightly_short(context: Context, bound: float) -> bool:
    """Whether the margins alone explain why `bound` does not decide the query.

    A solve with the true caps may then finish the proof, as little is left for it to get wrong.
    """
    return context.cutoff - bound <= _SLIGHT_LOSS * abs(bound) < np.inf


def _margin(objective: ScaledObjective, cap: float, share: float) -> float:
    sizes = np.abs(objective.costs[objective.costs != 0])
    if not len(sizes):
        return 0.0
    # A penalty that exceeds the cap is not paid by a solution near it.
    margin = share * float(np.clip(abs(cap), sizes.min(), sizes.max()))
    # With a coarse step, every solution either meets the cap or misses it clearly.
    return 0.0 if objective.step > margin else margin + _CAP_SHARE * abs(cap)
