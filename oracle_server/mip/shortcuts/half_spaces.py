"""Combines earlier queries' bounds into a new one, by an LP with one variable per objective."""

import math

import numpy as np

from oracle_server.certify.duals import dual_bound
from oracle_server.certify.rays import check_farkas_ray
from oracle_server.mip.shortcuts.base import Bound, Request
from oracle_server.model.base import Matrix
from oracle_server.model.program import Program
from oracle_server.solvers.base import Method
from oracle_server.solvers.highs import Highs


def bound(request: Request) -> Bound | None:
    """The least cost that the known half-spaces allow."""
    context, subproblem = request.new_context(), request.subproblem
    known = [h for h in context.history.half_spaces.copy() if (subproblem.caps <= h.caps).all()]
    least = np.array([objective.least for objective in context.model.objectives])
    if not known or (least > subproblem.caps).any():
        return None
    normals = np.array([each.weights for each in known])
    rows, columns = np.nonzero(normals)
    program = Program(
        subproblem.weights,
        0.0,
        least,
        subproblem.caps,
        np.zeros(len(least), dtype=bool),
        Matrix.of(normals.shape, rows, columns, normals[rows, columns]),
        np.array([each.bound for each in known]),
        np.full(len(known), np.inf),
    )
    result = context.solve(program, Highs(program, {}, 1), method=Method.DUAL_SIMPLEX)
    if result.farkas_ray is not None and check_farkas_ray(program, result.farkas_ray):
        return Bound(math.inf)
    return None if result.duals is None else Bound(dual_bound(program, result.duals).value)
