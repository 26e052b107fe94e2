"""A perfect matching in any undirected graph, and so also an assignment."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gap_oracle import Cancellation, InputError, Oracle
from oracle_server import solvers
from oracle_server.formats.networks.network import LinkRules, Network, read_edge_list
from oracle_server.formats.tables.quantities import listed_lines
from oracle_server.mip.oracle import ModelOracle, maximise
from oracle_server.model.base import LARGEST_COEFFICIENT, Floats, Model
from oracle_server.model.builder import ModelBuilder
from oracle_server.problems import columns
from oracle_server.spec import ProblemSpec

_RULES = LinkRules(directed=False, signed=True, largest=LARGEST_COEFFICIENT)


def load(spec: ProblemSpec) -> Oracle:
    """Read a graph from an edge list, and pose its matching problem as a MIP."""
    if spec.limits:
        raise InputError("--limit is for a knapsack; a matching takes --min and --max only")
    graph = read_edge_list(spec, _RULES)
    _refuse_two_sides_with_one_numbering(graph)
    builder = ModelBuilder()
    for node in graph.nodes:
        builder.add_row(node, lower=1, upper=1)
    for edge, (one, other) in enumerate(graph.ends.tolist()):
        # A loop counts twice at its node, so it is never chosen.
        builder.add_variable(str(edge), upper=1, integer=True, terms=[(one, 1), (other, 1)])
    model = replace(builder.build(), objectives=columns.link_sums(graph))
    oracle = ModelOracle(
        spec.name,
        model,
        solver=solvers.choose(spec.solver, spec.solver_options, model),
        detail=partial(_detail, graph),
        infeasible=_odd_part(graph),
        why_infeasible=partial(_left_over, graph, model),
        identity=["matching", graph.nodes],
    ).with_scope(graph.scope)
    return oracle.with_measures(graph.shown.summed(listed_lines))


def _refuse_two_sides_with_one_numbering(graph: Network) -> None:
    """Refuse what may be an assignment in which worker 1 and job 1 would be taken as one node."""
    tails, heads = (set(side) for side in graph.ends.T.tolist())
    loops = np.flatnonzero(graph.ends[:, 0] == graph.ends[:, 1])
    looped = len(set(graph.ends[loops, 0].tolist()))
    same_numbers = tails == heads and all(map(str.isdigit, graph.nodes))
    hint = "For an assignment, give the two sides different names, such as w1 and j1. Otherwise"
    if (looped and same_numbers) or looped >= max(2, 0.75 * min(len(tails), len(heads))):
        raise InputError(
            f"{graph.place}, line {graph.lines[loops[0]]}: both ends have the same name, so the "
            f"two columns may name different things\n{hint} delete such rows."
        )
    costs = dict(zip(map(tuple, graph.ends.tolist()), graph.costs.tolist())) if same_numbers else {}
    for link, (tail, head) in enumerate(graph.ends.tolist()):
        if costs.get((head, tail)) != costs.get((tail, head)) and (head, tail) in costs:
            raise InputError(
                f"{graph.place}, line {graph.lines[link]}: this pair has other costs in the other "
                f"order, so the two columns may name different things\n{hint} write each pair "
                "in one order."
            )


def _detail(graph: Network, x: Floats) -> dict[str, Any]:
    chosen = np.flatnonzero(x)
    edges = [[graph.nodes[end] for end in ends] for ends in graph.ends[chosen].tolist()]
    return {"edges": edges, "lines": graph.lines[chosen].tolist()}


def _odd_part(graph: Network) -> str:
    """Return a message if a connected component has an odd number of nodes, and otherwise "".

    Such a graph has no perfect matching, which branch and bound would be slow to prove.
    """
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
