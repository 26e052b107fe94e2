"""Whether quadratic terms are convex, shown by writing them as a sum of squares."""

import math
from typing import Any

import numpy as np

from oracle_server.model.base import Model, Quadratic, Row

# This is added to the diagonal after scaling it to 1, so that a singular positive semidefinite
# matrix can be factorised despite rounding errors.
_SHIFT = 1e-10


def square_root(quadratic: Quadratic, size: int) -> Any | None:
    """A sparse R with `|R @ x|² == quadratic(x)`, or None if the terms are not convex."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = quadratic.hessian(size) / 2
    used = np.unique(matrix.nonzero()[0])
    diagonal = matrix.diagonal()[used]
    if (diagonal <= 0).any():
        return None
    if not len(used):
        return sparse.csr_array((0, size))
    places, shape = (np.arange(len(used)), used), (len(used), size)
    shrink = sparse.csr_array((diagonal**-0.5, places), shape=shape)
    unit = sparse.csc_array(shrink @ matrix @ shrink.T + _SHIFT * sparse.eye_array(len(used)))
    try:
        # With pivots on the diagonal only, LU is L D Lᵀ.
        lu = splu(unit, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    pivots = lu.U.diagonal()
    if (pivots <= 0).any() or (lu.perm_r != lu.perm_c).any():
        return None
    grow = sparse.csr_array((diagonal**0.5, (lu.perm_c, used)), shape=shape)
    return sparse.diags_array(pivots**-0.5) @ lu.U @ grow


def convex_terms(model: Model) -> list[Quadratic]:
    """The quadratic terms that must all be convex for the model to be convex."""
    terms = [o.quadratic.times(o.sense.sign) for o in model.objectives if o.quadratic]
    return terms + [term for row in model.special.quadratic_rows for term in _sides(row)]


def _sides(row: Row) -> list[Quadratic]:
    if row.quadratic is None:
        return []
    sides = ((row.upper, row.quadratic), (-row.lower, row.quadratic.times(-1.0)))
    return [quadratic for limit, quadratic in sides if limit < math.inf]
