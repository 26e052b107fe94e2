"""A path between the parameters `source` and `target`, in a network that is loaded once."""

from collections.abc import Mapping
from typing import Any

from gap_oracle import Cancellation, InputError, Oracle, Parameter, Parameters, Sense
from oracle_server.base import check_parameters
from oracle_server.formats.networks.dimacs import read_dimacs
from oracle_server.formats.networks.network import LinkRules, Network, read_edge_list
from oracle_server.formats.networks.tntp import read_tntp
from oracle_server.formats.source import ending_of
from oracle_server.native.kernel import Ints
from oracle_server.native.paths import PathSearch
from oracle_server.native.query_state import CostRange, QueryState
from oracle_server.problems.sums import SumProblem
from oracle_server.spec import ProblemSpec

_ROLES = ("source", "target")


def load(spec: ProblemSpec) -> Oracle:
    """Read a network from an edge list, a TNTP file or DIMACS files."""
    if spec.limits:
        raise InputError("--limit is for a knapsack; a path takes --min only")
    for objective in spec.objectives:
        if objective.sense is Sense.MAX:
            raise InputError(f"{objective}: a path's costs can only be minimised; give --min")
    return Paths(spec.name, _read(spec))


def _read(spec: ProblemSpec) -> Network:
    readers = {".gr": read_dimacs, ".tntp": read_tntp}
    read = readers.get(ending_of(spec.paths[0]), read_edge_list)
    return read(spec, LinkRules(directed=True, signed=False))


class Paths(SumProblem):
    """The paths between any two nodes of a network."""

    accepted_parameters = tuple(map(Parameter, _ROLES))

    def __init__(self, name: str, network: Network) -> None:
        super().__init__("path", name, network)
        self.solver = PathSearch(network.ends, network.through, self.costs)

    def cost_range(self, parameters: Parameters) -> CostRange | str:
        """Return the range of the paths' costs, or why there is no path."""
        source, target = self._ends(parameters)
        if cost_range := self.solver.cost_range(source, target):
            return cost_range
        nodes = self.network.nodes
        rule = "arcs are one-way"
        if not self.network.through.all():
            rule += ", and no path passes a node below FIRST THRU NODE"
        return f"the target {nodes[target]!r} is unreachable from {nodes[source]!r} ({rule})"

    def search(self, state: QueryState, parameters: Parameters, cancellation: Cancellation) -> None:
        """Search the paths until the query is settled."""
        self.solver.search(state, *self._ends(parameters), cancellation)

    def detail(self, links: Ints, parameters: Parameters) -> Mapping[str, Any]:
        """Return the path's nodes, and the lines of its arcs."""
        numbers = [self._ends(parameters)[0], *self.network.ends[links, 1].tolist()]
        nodes = [self.network.nodes[number] for number in numbers]
        return {"nodes": nodes, "lines": self.network.lines[links].tolist()}

    def _ends(self, parameters: Parameters) -> tuple[int, int]:
        check_parameters(parameters, _ROLES)
        source, target = (self.network.node(parameters[role], role) for role in _ROLES)
        return source, target
