"""Within what multiple of the tolerances a set of points covers, by all that a ledger knows."""

from collections.abc import Sequence

import numpy as np

from approximator.core.geometry import holders, table
from approximator.core.interrupt import NO_INTERRUPT, Interrupt
from approximator.core.ledger import Ledger
from approximator.core.tolerance import Floats, Tolerances, levels_needed, reaches, scaled
from approximator.proof import boxes
from approximator.proof.boxes import Proof
from approximator.proof.hull import prove_blends
from gap_oracle import Vector

# For a cover by blends, witnesses prove at most this size, since blends of two points may cover any
# number of witnesses.
MOST_WITNESSES_OF_BLENDS = 2
# Rounding may leave a solution just inside an empty corner. That is ignored if it raises the level
# by less than this.
_HARMLESS_OVERLAP = 1e-3


def prove(
    ledger: Ledger,
    points: Sequence[Vector] | Floats,
    tolerances: Tolerances,
    stop: Interrupt = NO_INTERRUPT,
    blends: bool = False,
) -> Proof:
    """The level within which `points` cover every solution or, with `blends`, their blends do."""
    rows = points if isinstance(points, np.ndarray) else table(points, len(tolerances))
    if not blends or not len(rows):
        return boxes.prove(rows, ledger.corners(), tolerances, stop, ledger.half_spaces)
    return prove_blends(rows, *ledger.outer(), tolerances, stop)


def with_known(
    proof: Proof,
    points: Floats,
    known: Floats,
    tolerances: Tolerances,
    stop: Interrupt = NO_INTERRUPT,
) -> Proof:
    """Return `proof`, with its level raised if the points do not cover a known solution within it.

    That happens when the oracle's rounding has left the solution in an empty corner.
    """
    if proof.level == np.inf:
        return proof
    reach = reaches(known, scaled(tolerances, proof.level + _HARMLESS_OVERLAP))
    for solution in known[holders(-reach, -points, stop) < 0]:
        level = float(levels_needed(points, solution, tolerances).min()) * (1 + 1e-9)
        proof = Proof(level, tuple(solution.tolist())) if level > proof.level else proof
    return proof
