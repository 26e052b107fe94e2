"""Branch and bound in which every bound comes from checked duals.

On a well-scaled model it is a shortcut: most queries need only some dozens of warm LP solves, where
a solver starts cold, with presolve, cuts and heuristics. On an ill-scaled model it is used because
it does not depend on the solver's tolerances.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.certify import tolerances
from oracle_server.certify.solver_claims import padded
from oracle_server.mip.context import Context
from oracle_server.mip.history import History
from oracle_server.mip.integer import most_sensitive_integer
from oracle_server.mip.linear import LpResult, solve_again, solve_lp
from oracle_server.mip.rounding import best_rounding
from oracle_server.model.base import Floats, Indices
from oracle_server.model.program import Program
from oracle_server.solvers.base import Method

# A node's position in the tree, as a set of (variable, new bound, whether it is a lower bound).
Path = frozenset[tuple[int, int, bool]]

_BASES_KEPT = 4


@light_dataclass(eq=False)
class Node:
    """A node of the tree: the program with the bounds of its path."""

    program: Program
    path: Path = frozenset()
    # The parent's bound and basis.
    bound: float = -math.inf
    basis: Any = None
    # The variable that was branched on, and how far it had to move.
    column: int = 0
    move: float = 0.0


class _EarlierTrees:
    """The bases and the branching choices of earlier queries, which visit much the same nodes."""

    def __init__(self, history: History) -> None:
        self._most = min(4 * history.capacity, 4096)
        self._bases: dict[Path, tuple[tuple[Floats, Any], ...]] = {}
        # The variable last branched on at each node. Reusing it leads to nodes with known bases.
        self.branches: dict[Path, int] = {}

    def add_basis(self, path: Path, activities: Floats, basis: Any) -> None:
        """Remember the basis that solved the node at `path`."""
        if len(self._bases) >= self._most:
            self._bases, self.branches = {}, {}
        self._bases[path] = ((activities, basis), *self._bases.get(path, ()))[:_BASES_KEPT]

    def nearest_basis(self, path: Path, caps: Floats) -> Any:
        """The stored basis for this node whose solution was nearest to the caps, or None."""
        capped, known = np.isfinite(caps), self._bases.get(path, ())
        distances = [np.abs(activities[capped] - caps[capped]).sum() for activities, _ in known]
        return known[int(np.argmin(distances))][1] if known else None


class _Pseudocosts:
    """How much the bound has risen per unit that each variable was moved down, or up."""

    def __init__(self, program: Program) -> None:
        # Until there is a record, a variable's pseudocost grows with its number of rows.
        entries = program.matrix.column_sums(program.matrix.values != 0)
        self._prior = (1 + entries) / (1 + entries.max())
        self._totals = np.zeros((2, len(entries)))
        self._counts = np.zeros((2, len(entries)))

    def record(self, column: int, move: float, gain: float) -> None:
        """Record that a move of the variable raised the bound by `gain`."""
        if abs(move) > tolerances.INTEGRALITY:
            self._totals[int(move > 0), column] += gain / abs(move)
            self._counts[int(move > 0), column] += 1

    def choose(self, columns: Indices, x: Floats) -> int:
        """The variable to branch on, by the product rule."""
        usual = self._totals.sum() / self._counts.sum() if self._totals.any() else 1.0
        totals = self._totals[:, columns] + usual * self._prior[columns]
        down, up = totals / (self._counts[:, columns] + 1)
        share = x[columns] % 1
        return int(columns[np.argmax(down * share * up * (1 - share))])


class Relaxation:
    """Solves the LP relaxations of one subproblem's nodes."""

    def __init__(self, context: Context) -> None:
        self._context, self._earlier = context, context.history.record(_EarlierTrees)

    def solve(self, node: Node) -> LpResult:
        """Solve the node's LP by the dual simplex method."""
        context = self._context
        result = solve_lp(
            context,
            node.program,
            method=Method.DUAL_SIMPLEX,
            basis=self._start_for(node),
            cutoff=padded(context.cutoff) if node.path else math.inf,
        )
        if result.basis is not None and result.x is not None:
            self._earlier.add_basis(node.path, context.model.activities(result.x), result.basis)
        return result

    def _start_for(self, node: Node) -> Any:
        return self._earlier.nearest_basis(node.path, self._context.subproblem.caps) or node.basis


class Tree:
    """Best-first branch and bound with dives. It offers its solutions to its context."""

    def __init__(
        self,
        context: Context,
        relaxation: Relaxation,
        program: Program,
        root: LpResult | None = None,
    ) -> None:
        """`root` is the solved relaxation of `program`, if that is known."""
        self._context, self._relaxation, self._program = context, relaxation, program
        self._earlier = context.history.record(_EarlierTrees)
        self._pseudocosts = _Pseudocosts(program)
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        # A bound on all closed nodes.
        self._closed = math.inf
        self._root = root or relaxation.solve(Node(program))

    def bounds(self) -> Iterator[float]:
        """A bound on the whole program after each node, until no node is left."""
        children = self._branch(Node(self._program), self._root)
        while True:
            self._keep(children[1:])
            lowest = self._open[0][0] if self._open else math.inf
            yield min(self._closed, lowest)
            if not self._open:
                return
            if children and children[0].bound <= self._dive_limit(lowest):
                children = self._visit(children[0])
            else:
                self._keep(children[:1])
                children = self._visit(heapq.heappop(self._open)[2])

    def _keep(self, nodes: list[Node]) -> None:
        for node in nodes:
            heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _dive_limit(self, lowest: float) -> float:
        """Return the highest bound at which a dive continues, given the lowest open bound.

        Dives find solutions and reuse the basis, but visit nodes that best-first search might skip.
        """
        if lowest == -math.inf:
            return math.inf
        if (cutoff := self._context.cutoff) < math.inf:
            return lowest + (cutoff - lowest) / 4
        root = self._root.bound.value
        return math.inf if lowest == root else lowest + (lowest - root) / 2

    def _visit(self, node: Node) -> list[Node]:
        context, program = self._context, node.program
        if node.bound >= context.cutoff:
            return self._close(node.bound)
        if (program.lower == program.upper).all():
            context.offer(program.lower)
            return self._close(context.cost)
        result = self._relaxation.solve(node)
        gain = min(result.bound.value, context.cutoff) - node.bound
        if math.isfinite(gain):
            self._pseudocosts.record(node.column, node.move, max(gain, 0.0))
        return self._branch(node, result)

    def _branch(self, node: Node, first: LpResult) -> list[Node]:
        """The node's two children, the nearer one first; or none, if it can be closed."""
        context, program, bound = self._context, node.program, node.bound
        for result in itertools.chain([first], solve_again(context, program)):
            bound, x, column = max(bound, result.bound.value), result.x, None
            if result.has_ray or context.cancellation.is_set():
                context.has_ray = result.has_ray
                return self._close(bound)
            if x is not None and bound < context.cutoff:
                column = self._offer_and_choose(node, x)
            if bound >= context.cutoff:
                return self._close(bound)
            if x is not None and column is not None:
                return self._children(node, result, bound, column, x[column])
        # No variable is visibly fractional, but the rounded solution is infeasible. Branch until
        # every integer is fixed.
        for column in np.flatnonzero(program.free_integers)[:1].tolist():
            value = np.clip(
                0 if x is None else x[column], program.lower[column], program.upper[column]
            )
            return self._children(node, result, bound, column, value)
        return self._close(bound)

    def _offer_and_choose(self, node: Node, x: Floats) -> int | None:
        """Offer a rounding of the node's solution, and name the variable to branch on."""
        distances = np.abs(x - np.round(x))
        fractional = np.flatnonzero(
            node.program.free_integers & (distances > tolerances.INTEGRALITY)
        )
        self._context.offer(best_rounding(self._context.subproblem, x, fractional))
        if not len(fractional):
            return most_sensitive_integer(node.program, x)
        column = self._earlier.branches.get(node.path, -1)
        if column not in fractional:
            column = self._earlier.branches[node.path] = self._pseudocosts.choose(fractional, x)
        return column

    def _children(
        self, node: Node, result: LpResult, bound: float, column: int, value: float
    ) -> list[Node]:
        program, rest = result.bound.reduced_cost_fixing(node.program, self._context.cutoff)
        self._close(rest)
        if program.lower[column] == program.upper[column]:
            program = node.program
        down, up = program.split(column, value)
        children = []
        for half, end, is_up in (down, down.upper[column], False), (up, up.lower[column], True):
            path = node.path | {(column, int(end), is_up)}
            children.append(Node(half, path, bound, result.basis, column, end - value))
        return sorted(children, key=lambda child: abs(child.move))

    def _close(self, bound: float) -> list[Node]:
        self._closed = min(self._closed, bound)
        return []
