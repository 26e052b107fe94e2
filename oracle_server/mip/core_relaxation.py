"""Relaxations of nodes in which most variables are fixed, on an LP without those variables.

A simplex solve takes time for every column, fixed or not.
"""

import math
from dataclasses import replace

import numpy as np

from oracle_server.certify.duals import DualBound
from oracle_server.certify.solver_claims import padded
from oracle_server.mip.branching import Node, Relaxation
from oracle_server.mip.context import Context
from oracle_server.mip.linear import LpResult, checked
from oracle_server.model.base import Floats
from oracle_server.model.program import Program
from oracle_server.solvers.base import Method


class CoreRelaxation(Relaxation):
    """Solves the nodes of a tree whose root is `core`."""

    def __init__(self, context: Context, core: Program) -> None:
        super().__init__(context)
        self._core, self._free = core, core.lower < core.upper
        self._program = core.without(~self._free)
        self._implied = [bounds[self._free] for bounds in context.model.implied]
        self._solver = context.solvers.choice.load(self._program.relaxed())

    def solve(self, node: Node) -> LpResult:
        """Solve the node's LP by the dual simplex method, from its parent's basis."""
        context, free = self._context, self._free
        lower, upper = node.program.lower[free], node.program.upper[free]
        program = self._program.within(lower, upper)
        solved = context.solve(
            program.relaxed(),
            self._solver,
            method=Method.DUAL_SIMPLEX,
            basis=node.basis,
            cutoff=padded(context.cutoff) if node.path else math.inf,
        )
        least, most = self._implied
        boxed = program.within(np.maximum(lower, least), np.minimum(upper, most))
        result = checked(context, context.solvers.choice, program, boxed, solved)
        reduced = self._widened(result.bound.reduced, np.zeros(len(free)))
        x = self._widened(result.x, self._core.lower)
        return replace(result, bound=DualBound(result.bound.value, reduced), x=x)

    def _widened(self, values: Floats | None, others: Floats) -> Floats | None:
        if values is None:
            return None
        whole = others.copy()
        whole[self._free] = values
        return whole
