"""Turns a table of arcs or edges into a network with numbered nodes and one cost per objective."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gap_oracle import InputError, Scope, Sense
from gap_oracle.text import did_you_mean, shell_word
from oracle_server.formats.networks.directions import directions_of, lists_two_way_links_once
from oracle_server.formats.networks.nodes import END_NAMES, end_columns, number_nodes
from oracle_server.formats.tables.quantities import ShownColumns, shown_columns
from oracle_server.formats.tables.reading import read_table
from oracle_server.formats.tables.selection import select
from oracle_server.formats.tables.table import Table, quoted
from oracle_server.spec import ObjectiveSpec, ProblemSpec, QuantitySpec, names_in

_SMALLEST = 1e-100  # The smallest nonzero cost, so that the ratio of two costs fits a double.
_MOST_COMPARED = 20_000  # The most node names that are searched for a spelling suggestion.
_MOST_UNMENTIONED = 100_000  # Caps the declared nodes without arcs that are kept, to save memory.


@dataclass(frozen=True)
class LinkRules:
    """What a kind of problem asks of the links."""

    directed: bool
    signed: bool  # A cost may be negative.
    capacities: bool = False
    largest: float = math.inf  # The magnitude of every cost must be below this.


@dataclass(frozen=True)
class Network:
    """Nodes and links. A row of the table that holds both directions gives two links."""

    place: str
    nodes: list[str]
    numbers: Mapping[str, int]  # Each node's position in `nodes`.
    ends: NDArray[np.int64]  # One row per link: the numbers of its two nodes.
    lines: NDArray[np.int64]
    senses: Mapping[str, Sense]
    units: list[str]
    costs: NDArray[np.float64]  # One row per link, one column per objective.
    capacities: NDArray[np.float64]  # One per link, if the rules ask for them.
    through: NDArray[np.bool_]  # The nodes that a path or flow may pass through.
    scope: Scope
    shown: ShownColumns

    def node(self, name: str, role: str) -> int:
        """Return the number of the node that the parameter `role` names."""
        if (number := self.numbers.get(unicodedata.normalize("NFC", name.strip()))) is not None:
            return number
        given = shell_word(f"{role}={name}")
        raise InputError(f"{given}: {self.place} has no such node{self._nearest(name)}")

    def _nearest(self, name: str) -> str:
        # Comparing names is slow, so in a large network only those nearest in order are tried.
        names = sorted([*self.nodes, name], key=str.casefold)
        place = names.index(name)
        del names[place]
        near = names[max(place - _MOST_COMPARED // 2, 0) :][:_MOST_COMPARED]
        return did_you_mean(name, near) or f"; its nodes have names such as {quoted(self.nodes[0])}"


def read_edge_list(spec: ProblemSpec, rules: LinkRules) -> Network:
    """Read a network from a table with one link a row."""
    wanted = [*chain(*END_NAMES), *names_in(spec.objectives), *["capacity"] * rules.capacities]
    return network_of(
        read_table(spec.path, spec.read, wanted), spec.objectives, rules, quantities=spec.quantities
    )


def network_of(
    table: Table,
    objectives: Sequence[ObjectiveSpec],
    rules: LinkRules,
    declared: int = 0,
    quantities: Sequence[QuantitySpec] = (),
) -> Network:
    """Build the network. The nodes 1 to `declared` exist even without links."""
    ends, capacity = end_columns(table), ["capacity"] * rules.capacities
    by_oneway = rules.directed and lists_two_way_links_once(table, ends)
    selection = select(table, objectives, "sum", ends, capacity)
    columns = list(map(table.find, [*selection.senses, *capacity]))
    if not (rules.signed or directions_of(table, columns, by_oneway).reverse_columns):
        _settle_negative_costs(table, columns)
    # A node must still be spanned or matched if its links are left out.
    removed = selection.filtered_out + ([] if rules.directed else selection.skipped)
    unmentioned = map(str, range(1, min(declared, 2 * len(table) + _MOST_UNMENTIONED) + 1))
    nodes = number_nodes(table, ends, chain(*zip(*removed), unmentioned, table.sheet.nodes))
    rows, backward, values = _links(table, columns, rules, by_oneway)
    return Network(
        table.place,
        nodes.names,
        nodes.numbers,
        np.where(backward[:, None], nodes.ends[rows, ::-1], nodes.ends[rows]),
        np.array(table.lines)[rows],
        selection.senses,
        [table.unit(name) for name in selection.senses],
        np.ascontiguousarray(values[:, : len(selection.senses)]),
        values[:, len(selection.senses) :].ravel(),
        np.ones(len(nodes.names), bool),
        table.scope,
        _shown(table, quantities),
    )


def _shown(table: Table, quantities: Sequence[QuantitySpec]) -> ShownColumns:
    """Read the --show columns, and refuse any that has a `reverse_` column.

    A solution lists its rows without their directions, so a column must hold for both.
    """
    for quantity in quantities:
        if two_way := [name for name in quantity.names if table.has(f"reverse_{name}")]:
            raise InputError(
                f"{quantity}: reverse_{two_way[0]} gives it another value on the way back; "
                "make it an objective, or write each direction as a row"
            )
    return shown_columns(table, quantities)


def whole_number(text: str, what: str, path: Path, line: int) -> int:
    """Parse a node or a count in a TNTP or DIMACS file."""
    if not (text.isascii() and text.isdigit() and len(text) <= 18):
        raise InputError(
            f"{path}, line {line}: {what} must be a whole number of at most 18 digits, "
            f"not {quoted(text)}"
        )
    return int(text)


def check_arc_count(found: int, declared: int, path: Path, line: int) -> None:
    """Refuse a file with fewer arcs than it declares. More are allowed: users add arcs."""
    if found < declared:
        raise InputError(
            f"{path}, line {line}: it declares {declared:,} arcs, but the file has {found:,}; "
            "if the file is not cut short, correct that number"
        )


def _settle_negative_costs(table: Table, columns: Sequence[str]) -> None:
    for name in columns:
        negative = table.numbers(name) < 0
        if table.options.bad_cells == "skip":
            table.leave_out(negative, "a cost is negative")
        else:
            hint = "if that marks a closed arc, give --bad-cells skip"
            table.refuse_cells(name, negative, "is negative, which a path's cost may not be", hint)


def _links(
    table: Table, columns: Sequence[str], rules: LinkRules, by_oneway: bool
) -> tuple[NDArray[np.intp], NDArray[np.bool_], NDArray[np.float64]]:
    """Return each link's row, whether it runs against that row, and its values in `columns`."""
    directions = directions_of(table, columns, by_oneway)
    forward, backward = directions.forward, directions.backward
    reverse = [directions.reverse_columns.get(name, name) for name in columns]
    if rules.capacities and directions.reverse_columns and reverse[-1] == columns[-1]:
        raise table.header_error("the reverse_ columns need a column 'reverse_capacity' too")
    there, back = _values(table, columns, forward, rules), _values(table, reverse, backward, rules)
    if not rules.directed:  # Both directions are one edge, unless their costs differ.
        backward = backward & ~(forward & (there == back).all(axis=1))
    rows = np.concatenate([np.flatnonzero(forward), np.flatnonzero(backward)])
    if not len(rows):
        raise InputError(f"{table.place}: negative costs close every link in both directions")
    return rows, np.arange(len(rows)) >= forward.sum(), np.vstack([there[forward], back[backward]])


def _values(
    table: Table, columns: Sequence[str], rows: NDArray[np.bool_], rules: LinkRules
) -> NDArray[np.float64]:
    """Return the numbers in `columns`, checked in these `rows`. A capacity is the last of them."""
    values = np.column_stack([table.numbers(name) for name in columns])
    for j, name in enumerate(columns):
        numbers, is_capacity = values[:, j], rules.capacities and j == len(columns) - 1
        if is_capacity or not rules.signed:
            table.refuse(name, rows & (numbers < 0), "is negative; write 0 or more")
        if not is_capacity:
            tiny = (numbers != 0) & (np.abs(numbers) < _SMALLEST)
            table.refuse(name, rows & tiny, f"is nearer to zero than {_SMALLEST:g}; write 0")
            remark = f"is too large; choose a unit that keeps it below {rules.largest:g}"
            table.refuse(name, rows & (np.abs(numbers) >= rules.largest), remark)
    return values
