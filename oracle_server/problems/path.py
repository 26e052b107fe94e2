"""A path between the parameters `source` and `target`, in a network that is loaded once."""

from collections.abc import Mapping
from typing import Any

from gap_oracle import Cancellation, InputError, Oracle, Parameters, Sense
from oracle_server.base import check_parameters
from oracle_server.formats.dimacs import read_dimacs
from oracle_server.formats.network import ENDS, Network, network_of
from oracle_server.formats.source import ending_of
from oracle_server.formats.tables.table import read_table
from oracle_server.formats.tntp import read_tntp
from oracle_server.native.kernel import Ints
from oracle_server.native.paths import Roads
from oracle_server.native.query_state import QueryState, Span
from oracle_server.problems.sums import SumProblem
from oracle_server.spec import ProblemSpec, names_in

_ROLES = ("source", "target")


def load(spec: ProblemSpec) -> Oracle:
    if spec.limits:
        raise InputError("--limit is for a knapsack; a path takes --min only")
    for objective in spec.objectives:
        if objective.sense is Sense.MAX:
            raise InputError(f"{objective}: a path's costs can only be minimised; give --min")
    return Paths(spec.name, _read(spec))


def _read(spec: ProblemSpec) -> Network:
    ending = ending_of(spec.paths[0])
    if ending not in (".gr", ".tntp"):
        table = read_table(spec.path, spec.read, [*ENDS, *names_in(spec.objectives)])
        return network_of(table, spec.objectives)
    if spec.read.delimiter or spec.read.sheet:
        raise InputError(f"--delimiter and --sheet do not apply to a {ending} file")
    if ending == ".gr":
        return read_dimacs(spec.paths, spec.objectives, spec.read)
    return read_tntp(spec.path, spec.objectives, spec.read)


class Paths(SumProblem):
    def __init__(self, name: str, network: Network) -> None:
        super().__init__("path", name, network)
        self._roads = Roads(network.ends, network.through, self.costs)

    def span(self, parameters: Parameters) -> Span | str:
        source, target = self._ends(parameters)
        if span := self._roads.span(source, target):
            return span
        nodes = self.network.nodes
        rule = "arcs are one-way"
        if not self.network.through.all():
            rule += ", and no path passes a node below FIRST THRU NODE"
        return f"the target {nodes[target]!r} is unreachable from {nodes[source]!r} ({rule})"

    def search(self, state: QueryState, parameters: Parameters, cancellation: Cancellation) -> None:
        self._roads.search(state, *self._ends(parameters), cancellation)

    def detail(self, links: Ints, parameters: Parameters) -> Mapping[str, Any]:
        numbers = [self._ends(parameters)[0], *self.network.ends[links, 1].tolist()]
        nodes = [self.network.nodes[number] for number in numbers]
        return {"nodes": nodes, "lines": self.network.lines[links].tolist()}

    def _ends(self, parameters: Parameters) -> tuple[int, int]:
        check_parameters(parameters, _ROLES)
        source, target = (self.network.node(parameters[role], role) for role in _ROLES)
        return source, target
