"""The .gr format of the ninth DIMACS challenge: the same arcs in one file per objective."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from gap_oracle import InputError, Sense
from gap_oracle.common.where import Where
from gap_oracle.text import did_you_mean
from gap_oracle.validation import check_objective_count
from oracle_server.formats.networks.network import (
    LinkRules,
    Network,
    check_arc_count,
    network_of,
    whole_number,
)
from oracle_server.formats.source import check_lines, ending_of, line_batches, read_text
from oracle_server.formats.tables.cells import Row, Sheet, body_of, folded
from oracle_server.formats.tables.table import Table
from oracle_server.spec import ObjectiveSpec, ProblemSpec, ReadOptions, unpacked_name

_WEIGHT = "weight"


def read_dimacs(spec: ProblemSpec, rules: LinkRules) -> Network:
    """Read one .gr file for each objective into a network.

    The objectives either select files by their stems, or name all the files in order.
    """
    if spec.quantities:
        raise InputError("DIMACS files have no columns to --show; each file is an objective")
    paths, options = spec.paths, spec.read
    if options.delimiter or options.sheet or options.header:
        raise InputError("--delimiter, --sheet and --header do not apply to a .gr file")
    if options.bad_cells == "skip":
        raise InputError("--bad-cells skip does not apply to .gr files, whose arcs must match")
    for path in paths:
        if ending_of(path) != ".gr":
            raise InputError(
                f"{path}: only .gr files can be given together, one for each objective"
            )
    files = _by_objective(paths, spec.objectives)
    check_objective_count(len(files))
    options.where.refuse_constraints(dict.fromkeys(files, Sense.MIN))
    options = replace(options, where=Where())
    first, *others = networks = [_read_one(path, options, rules) for path in files.values()]
    for other in others:
        _check_same_arcs(first, other)
    return replace(
        first,
        senses=dict.fromkeys(files, Sense.MIN),
        units=[network.units[0] for network in networks],
        costs=np.hstack([network.costs for network in networks]),
    )


def _by_objective(paths: Sequence[Path], objectives: Sequence[ObjectiveSpec]) -> dict[str, Path]:
    stems = [unpacked_name(path).stem for path in paths]
    files = {folded(stem): (stem, path) for stem, path in zip(stems, paths)}
    names = [objective.text for objective in objectives]
    picks = [each.resolve(lambda name: files.get(folded(name))) for each in objectives]
    strange = [name for name, pick in zip(names, picks) if pick is None]
    if len(files) == len(paths) and not strange:
        chosen = {label or stem: path for label, (stem, path) in filter(None, picks)}
        return chosen or dict(files.values())
    # A name that is another file's stem shows that the order is not what was meant.
    crossed = any(folded(n) in files and folded(n) != folded(s) for n, s in zip(names, stems))
    if len(names) == len(paths) and not crossed:
        return dict(zip(names, paths))
    fault = "two .gr files have the same name"
    if strange:
        fault = f"--min {strange[0]}: no such .gr file{did_you_mean(strange[0], stems)}"
    raise InputError(f"{fault}\nGive one --min for each of the {len(paths)} files, in their order.")


def _read_one(path: Path, options: ReadOptions, rules: LinkRules) -> Network:
    text = read_text(path, options.encoding, options.limits)
    check_lines(text, path, options.limits)
    records = _records(text)
    line, fields = next(records, (1, []))
    if len(fields) != 4 or [field.lower() for field in fields[:2]] != ["p", "sp"]:
        raise InputError(f"{path}, line {line}: expected 'p sp NODES ARCS' before the arcs")
    nodes = whole_number(fields[2], "the number of nodes", path, line)
    arcs = whole_number(fields[3], "the number of arcs", path, line)
    rows = (_arc(record, nodes, path) for record in records)
    header, body = (line, ["from", "to", _WEIGHT]), body_of(rows, 3, path, options.limits)
    table = Table(Sheet(header, body, delimiter=" ", decimal_point=True), path, options)
    check_arc_count(len(table), arcs, path, line)
    # A bad weight is reported here, without the offer to skip its row.
    table.refuse(_WEIGHT, table.numbers(_WEIGHT) < 0, "is negative, which a path's cost may not be")
    return network_of(table, [ObjectiveSpec(_WEIGHT, Sense.MIN)], rules, nodes)


def _records(text: str) -> Iterator[Row]:
    for line, content in enumerate(chain.from_iterable(line_batches(text)), start=1):
        fields = content.split(maxsplit=4)
        if fields and not fields[0].startswith(("c", "C")):
            yield line, fields


def _arc(record: Row, nodes: int, path: Path) -> Row:
    line, fields = record
    if len(fields) != 4 or fields[0] not in ("a", "A"):
        raise InputError(f"{path}, line {line}: expected 'a FROM TO WEIGHT', or 'c' and a comment")
    tail = whole_number(fields[1], "a node", path, line)
    head = whole_number(fields[2], "a node", path, line)
    if tail > nodes or head > nodes:
        raise InputError(
            f"{path}, line {line}: node {max(tail, head)}, but the 'p' line declares only {nodes}"
        )
    return line, [str(tail), str(head), fields[3]]


def _check_same_arcs(first: Network, other: Network) -> None:
    rule = "the files must list the same arcs in the same order"
    if len(first.ends) != len(other.ends):
        counts = f"{first.place} has {len(first.ends):,} arcs and {other.place} {len(other.ends):,}"
        raise InputError(f"{counts}; {rule}")
    one, two = (np.array(network.nodes, np.int64)[network.ends] for network in (first, other))
    for row in np.flatnonzero((one != two).any(axis=1))[:1]:
        raise InputError(
            f"{other.place}, line {other.lines[row]}: the arc from {two[row, 0]} to {two[row, 1]} "
            f"is not that of {first.place}, line {first.lines[row]}; {rule}"
        )
