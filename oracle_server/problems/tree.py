"""A spanning tree of an undirected graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gap_oracle import Cancellation, InputError, Oracle, Parameters
from oracle_server.base import check_parameters
from oracle_server.formats.networks.network import LinkRules, Network, read_edge_list
from oracle_server.native import trees
from oracle_server.native.kernel import Ints
from oracle_server.native.query_state import CostRange, QueryState
from oracle_server.problems.sums import SumProblem
from oracle_server.spec import ProblemSpec


def load(spec: ProblemSpec) -> Oracle:
    """Read a graph from an edge list."""
    if spec.limits:
        raise InputError("--limit is for a knapsack; a tree takes --min and --max only")
    return SpanningTrees(spec.name, read_edge_list(spec, LinkRules(directed=False, signed=True)))


class SpanningTrees(SumProblem):
    """The spanning trees of a graph."""

    def __init__(self, name: str, network: Network) -> None:
        super().__init__("tree", name, network)
        self._names = np.array(network.nodes, object)
        self._cost_range: CostRange | str
        parts = trees.connected_parts(network.ends, len(network.nodes))
        if parts.any():
            self._cost_range = (
                f"the graph is disconnected: it has {parts.max() + 1:,} parts, and no edges lead "
                f"from {network.nodes[0]!r} to {network.nodes[np.argmax(parts > 0)]!r}"
            )
        else:
            self.solver = trees.TreeSearch(network.ends, len(network.nodes), self.costs)
            self._cost_range = self.solver.cost_range

    def cost_range(self, parameters: Parameters) -> CostRange | str:
        """Return the range of the trees' costs, or why there is no tree."""
        check_parameters(parameters)
        return self._cost_range

    def search(self, state: QueryState, parameters: Parameters, cancellation: Cancellation) -> None:
        """Search the trees until the query is settled."""
        self.solver.search(state, cancellation)

    def detail(self, links: Ints, parameters: Parameters) -> Mapping[str, Any]:
        """Return the tree's edges and their lines."""
        links = np.sort(links)
        edges = self._names[self.network.ends[links]].tolist()
        return {"edges": edges, "lines": self.network.lines[links].tolist()}
