"""Rules for accepting a solver's own claims about models for which no certificate exists."""

import math

import numpy as np

from oracle_server.certify import tolerances
from oracle_server.model.base import Floats
from oracle_server.model.bounds import least_terms
from oracle_server.model.program import Program


def padded(cost: float) -> float:
    """Return `cost` raised by more than a solver's tolerances can explain."""
    return cost + tolerances.CUTOFF_MARGIN + tolerances.CUTOFF_SHARE * abs(cost)


def accepted_bound(dual_bound: float, known_cost: float) -> float:
    """Return the solver's dual bound, or -inf if a known solution refutes it.

    A claim of infeasibility is a bound of infinity. `known_cost` is the cost of a checked solution
    of the same program, or infinity if none is known.
    """
    return -math.inf if dual_bound > padded(known_cost) else dual_bound


def may_be_unbounded(program: Program, lower: Floats, upper: Floats) -> bool:
    """Whether these bounds on the variables are consistent with the solver's "unbounded"."""
    if not np.isfinite(least_terms(program.costs, lower, upper)).all():
        return True
    squares = program.quadratic
    return bool(squares and np.isinf(upper - lower)[[squares.first, squares.second]].any())
