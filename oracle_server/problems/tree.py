"""A spanning tree of an undirected graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gap_oracle import Cancellation, InputError, Oracle, Parameters
from oracle_server.base import check_parameters
from oracle_server.formats.network import ENDS, Network, network_of
from oracle_server.formats.source import ending_of
from oracle_server.formats.tables.table import read_table
from oracle_server.native import trees
from oracle_server.native.kernel import Ints
from oracle_server.native.query_state import QueryState, Span
from oracle_server.problems.sums import SumProblem
from oracle_server.spec import ProblemSpec, names_in


def load(spec: ProblemSpec) -> Oracle:
    if spec.limits:
        raise InputError("--limit is for a knapsack; a tree takes --min and --max only")
    if (ending := ending_of(spec.paths[0])) in (".gr", ".tntp"):
        raise InputError(f"a {ending} file holds one-way arcs; a tree needs a table of from,to,...")
    table = read_table(spec.path, spec.read, [*ENDS, *names_in(spec.objectives)])
    return SpanningTrees(spec.name, network_of(table, spec.objectives, signed=True))


class SpanningTrees(SumProblem):
    def __init__(self, name: str, network: Network) -> None:
        super().__init__("tree", name, network)
        self._names = np.array(network.nodes, object)
        self._span: Span | str
        parts = trees.connected_parts(network.ends, len(network.nodes))
        if parts.any():
            self._span = (
                f"the graph is disconnected: it has {parts.max() + 1:,} parts, and no edges lead "
                f"from {network.nodes[0]!r} to {network.nodes[np.argmax(parts > 0)]!r}"
            )
        else:
            self._graph = trees.Graph(network.ends, len(network.nodes), self.costs)
            self._span = self._graph.span

    def span(self, parameters: Parameters) -> Span | str:
        check_parameters(parameters)
        return self._span

    def search(self, state: QueryState, parameters: Parameters, cancellation: Cancellation) -> None:
        self._graph.search(state, cancellation)

    def detail(self, links: Ints, parameters: Parameters) -> Mapping[str, Any]:
        links = np.sort(links)
        edges = self._names[self.network.ends[links]].tolist()
        return {"edges": edges, "lines": self.network.lines[links].tolist()}
