"""Reads a block of ordinary MPS entries with array operations. See `blocks`."""

import math

import numpy as np

from oracle_server.formats.models.blocks import Block, Words, require
from oracle_server.formats.models.mps_contents import (
    BOUNDS_WITH_VALUE,
    BOUNDS_WITHOUT_VALUE,
    INTEGER_BOUNDS,
    LOWER,
    UPPER,
    Contents,
)
from oracle_server.model.base import LARGEST_COEFFICIENT, Floats, Indices, Mask
from oracle_server.model.builder import extend, view

_TYPES = (*BOUNDS_WITH_VALUE, *BOUNDS_WITHOUT_VALUE)
_TYPE_NUMBERS = {name: number for number, name in enumerate(_TYPES)}
_MARKERS = {"'INTEND'": 0, "'INTORG'": 1}


def read(contents: Contents, section: str, block: Block) -> None:
    """A header has too few fields, or a wrong first one, for every reader here."""
    require(section in ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"))
    words = Words(block.text)
    starts, _, lines = words.lines
    require(len(starts) and ord("$") not in words.first and ord("*") not in words.first[starts])
    match section:
        case "ROWS":
            _rows(contents, words)
        case "COLUMNS":
            _columns(contents, words, block.line + lines)
        case "BOUNDS":
            _bounds(contents, words)
        case _:
            _sides(contents, words, section)
    contents.line = block.line + int(lines[-1])


def _rows(contents: Contents, words: Words) -> None:
    starts, counts, _ = words.lines
    require((counts == 2).all() and (words.length[starts] == 1).all())
    types, names = words.first[starts].tobytes(), words[starts + 1]
    require(not types.strip(b"LGE") and len(set(names)) == len(names))
    require(contents.rows.keys().isdisjoint(names))
    contents.add_rows(names, types)


def _columns(contents: Contents, words: Words, lines: Indices) -> None:
    starts, counts, _ = words.lines
    require(((counts == 3) | (counts == 5)).all())
    marker = words.first[starts + 1] == ord("'")
    require((counts[marker] == 3).all() and set(words[starts[marker] + 1]) <= {"'MARKER'"})
    states = (
        np.append(contents.within_markers, words.meanings(starts[marker] + 2, _MARKERS.get)) > 0
    )
    integer = states[np.cumsum(marker)][~marker]
    starts, counts, lines = starts[~marker], counts[~marker], lines[~marker]
    require(len(starts))
    owners, rows, values = _pairs(contents, words, starts, counts)
    require((np.abs(values) < LARGEST_COEFFICIENT).all())

    changed = ~words.repeats(starts)
    heads = words[starts[changed]]
    require(len(set(heads)) == len(heads) and contents.columns.keys().isdisjoint(heads[1:]))
    continued = int(heads[0] in contents.columns)
    contents.add_columns(heads[continued:], integer[changed][continued:])
    columns = np.cumsum(changed) - 1 + len(contents.columns) - len(heads)
    columns[columns == columns[0]] = contents.columns[heads[0]]
    contents.model.add_entries(rows, columns[owners], values)
    extend(contents.entry_lines, lines[owners])
    contents.within_markers = bool(states[-1])


def _sides(contents: Contents, words: Words, section: str) -> None:
    starts, counts, _ = words.lines
    require(((counts == 3) | (counts == 5)).all())
    name = _only_set(contents, section, words, starts)
    _, rows, values = _pairs(contents, words, starts, counts)
    sides = contents.sides[section]
    require(np.isnan(view(sides)[rows]).all() and np.diff(np.sort(rows)).all())
    require(ord("N") not in view(contents.row_types)[rows])
    contents.set_names[section] = name
    view(sides)[rows] = values


def _bounds(contents: Contents, words: Words) -> None:
    starts, counts, _ = words.lines
    types = words.meanings(starts, _TYPE_NUMBERS.get)
    require(((counts == 4) | ((counts == 3) & _among(types, BOUNDS_WITHOUT_VALUE))).all())
    name = _only_set(contents, "BOUNDS", words, starts + 1)
    columns = words.indices(starts + 2, contents.columns)
    values = np.zeros(len(starts))
    values[counts == 4] = words.numbers(starts[counts == 4] + 3)

    contents.set_names["BOUNDS"] = name
    model, bounded_below = contents.model, view(contents.bounded_below)
    negative = columns[_among(types, ("UP", "UI")) & (values < 0)]
    view(model.lower)[negative[bounded_below[negative] == 0]] = -math.inf
    for bounds, table in (model.lower, LOWER), (model.upper, UPPER):
        fixed = np.array([table.get(each) for each in _TYPES], dtype=float)[types]
        sets = _among(types, tuple(table))
        view(bounds)[columns[sets]] = np.where(np.isnan(fixed), values, fixed)[sets]
    view(contents.bounded)[columns] = 1
    bounded_below[columns[_among(types, tuple(LOWER))]] = 1
    view(model.integer)[columns[_among(types, INTEGER_BOUNDS)]] = 1


def _among(types: Indices, chosen: tuple[str, ...]) -> Mask:
    return np.array([name in chosen for name in _TYPES])[types]


def _only_set(contents: Contents, section: str, words: Words, places: Indices) -> str:
    [name] = words[places[:1]]
    require(contents.set_names.get(section, name) == name and words.repeats(places)[1:].all())
    return name


def _pairs(
    contents: Contents, words: Words, starts: Indices, counts: Indices
) -> tuple[Indices, Indices, Floats]:
    """For each pair of row and number: which of these lines holds it, the row, and the number."""
    owners = np.repeat(np.arange(len(starts)), counts // 2)
    second = np.append(False, owners[1:] == owners[:-1])
    places = starts[owners] + 1 + 2 * second
    return owners, words.indices(places, contents.rows), words.numbers(places + 1)
