"""A perfect matching in any undirected graph, and so also an assignment."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gap_oracle import Cancellation, InputError, Oracle
from oracle_server import solvers
from oracle_server.formats.network import ENDS, Network, network_of
from oracle_server.formats.tables.table import read_table
from oracle_server.mip.oracle import ModelOracle, maximise
from oracle_server.model.base import Floats, Model
from oracle_server.model.builder import ModelBuilder
from oracle_server.problems import columns
from oracle_server.spec import ProblemSpec, names_in


def load(spec: ProblemSpec) -> Oracle:
    if spec.limits:
        raise InputError("--limit is for a knapsack; a matching takes --min and --max only")
    table = read_table(spec.path, spec.read, [*ENDS, *names_in(spec.objectives)])
    graph = network_of(table, spec.objectives, signed=True)
    builder = ModelBuilder()
    for node in graph.nodes:
        builder.add_row(node, lower=1, upper=1)
    for edge, (one, other) in enumerate(graph.ends.tolist()):
        # A loop counts twice at its node, so it is never chosen.
        builder.add_variable(str(edge), upper=1, integer=True, terms=[(one, 1), (other, 1)])
    model = replace(builder.build(), objectives=columns.sums(table, graph.senses))
    return ModelOracle(
        spec.name,
        model,
        solver=solvers.choose(spec.solver, spec.solver_options, model),
        detail=partial(_detail, graph),
        infeasible=_odd_part(graph),
        why_infeasible=partial(_left_over, graph, model),
        identity=["matching", graph.nodes],
    ).with_scope(table.scope)


def _detail(graph: Network, x: Floats) -> dict[str, Any]:
    chosen = np.flatnonzero(x)
    edges = [[graph.nodes[end] for end in ends] for ends in graph.ends[chosen].tolist()]
    return {"edges": edges, "lines": graph.lines[chosen].tolist()}


def _odd_part(graph: Network) -> str:
    """Branch and bound can take very long to see what parity shows at once."""
    count = len(graph.nodes)
    links = coo_array((np.ones(len(graph.ends)), tuple(graph.ends.T)), shape=(count, count))
    parts = connected_components(links, directed=False)[1]
    sizes = np.bincount(parts)[parts]
    for node in np.flatnonzero(sizes % 2):
        where = "the graph" if sizes[node] == count else f"the part around {graph.nodes[node]!r}"
        return f"no perfect matching: {where} has an odd number of nodes, {sizes[node]:,}"
    return ""


def _left_over(graph: Network, model: Model, cancellation: Cancellation) -> str:
    loose = replace(model, row_lower=0 * model.row_lower)
    x = maximise(loose, np.ones(len(graph.ends)), cancellation)
    if x is None:
        return "no perfect matching"
    alone = np.flatnonzero(model.matrix.times(x) == 0)
    return (
        f"no perfect matching: the largest matching leaves out {len(alone):,} of the "
        f"{len(graph.nodes):,} nodes, such as {graph.nodes[alone[0]]!r}"
    )
