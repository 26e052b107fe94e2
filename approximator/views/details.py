"""A solution's detail, which may be any JSON object of any size, as short text."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from approximator.core.result_data import ResultData
from approximator.views.names import split_name
from approximator.views.numerals import numeral
from gap_oracle.text import printable

# The key of a model's variables in a detail. Only the nonzero ones are listed.
SPARSE = "variables"
# In these parts of the built-in kinds' details, an objective's name stands for that objective.
_BUILT_IN = ("cells", SPARSE)
_MOST_COMPARED = 5000
_AMOUNT = re.compile(r"\W*\d[\d\W]*(?: [a-zA-Z]{1,3})?")
_IDENTIFIER = re.compile(r"(?:^|[\s_])(?:id|name|title|model|no|nr|sku|code)\.?$", re.IGNORECASE)


def parts(detail: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """A detail's entries in the order to show them: single values, collections, line numbers."""
    return sorted(
        detail.items(), key=lambda part: (part[0] == "lines", isinstance(part[1], list | dict))
    )


def is_frame_row(detail: Mapping[str, Any]) -> bool:
    """Return whether `detail` is a row of an in-memory or Parquet table.

    Such a detail may have the keys `index` and `types`.
    """
    return type(detail.get("row")) is int and "cells" in detail


def without_objectives(result: ResultData) -> list[dict[str, Any]]:
    """Each point's detail, without the entries that only repeat an objective or a quantity."""
    names = {*(objective.name for objective in result.objectives), *result.quantity_names}
    return [
        {
            key: _without(value, names) if key in _BUILT_IN and isinstance(value, dict) else value
            for key, value in parts(point.detail)
            if key != "types" or not is_frame_row(point.detail)
        }
        for point in result.points
    ]


def _without(mapping: dict[str, Any], names: set[str]) -> dict[str, Any]:
    mapping = dict(mapping)  # Several times as fast as a comprehension.
    for name in names:
        mapping.pop(name, None)
    return mapping


def value_text(value: Any, digits: int = 6) -> str:
    """Any JSON value as text, with floats to so many digits."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return numeral(value, digits)
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        return "(" + ", ".join(value_text(item, digits) for item in value) + ")"
    return json.dumps(value, ensure_ascii=False, default=str)


def summaries(result: ResultData, length: int) -> list[str]:
    """A printable line for each point. A line longer than `length` has been cut short."""
    details = without_objectives(result)
    mappings = defaultdict(list)
    for detail in details:
        for key, value in detail.items():
            if isinstance(value, dict):
                mappings[key].append(dict(islice(value.items(), _MOST_COMPARED)))
    orders = {key: _ranks(each, key == SPARSE) for key, each in mappings.items()}
    if _first_cell_identifies(mappings["cells"], orders.get("cells", {})):
        details = [{"cells": detail.get("cells", {})} | detail for detail in details]
    lines = []
    for i, detail in enumerate(details):
        neighbour = details[i - 1 if i else 1].get(SPARSE) if len(details) > 1 else None
        phrases = _phrases(detail, orders, neighbour if isinstance(neighbour, dict) else {}, length)
        lines.append(printable(_joined(phrases, "; ", length)))
    return lines


def _first_cell_identifies(rows: list[dict[str, Any]], order: dict[str, int]) -> bool:
    """Whether the first cell is a distinct name for each row."""
    name = next(iter(order), "")
    cells = [row.get(name) for row in rows]
    is_name = bool(_IDENTIFIER.search(name)) or all(map(_is_word, cells))
    return bool(order) and is_name and len(set(map(repr, cells))) == len(rows)


def _is_word(value: Any) -> bool:
    """Whether `value` is text, and not an amount such as "12 kg"."""
    return isinstance(value, str) and value != "" and not _AMOUNT.fullmatch(value[:40])


def _ranks(mappings: list[dict[str, Any]], sparse: bool) -> dict[str, int]:
    """Rank the names in `mappings` by how much each is likely to say about a solution.

    Names whose values differ come before constant ones, and identifiers and binaries before
    amounts. A small family such as `open[site]` comes before a large one such as `ship[site,town]`,
    as it holds the larger decisions. Remaining ties go to the name with the most distinct values.
    """
    values = defaultdict(list)
    for mapping in mappings:
        for name, value in mapping.items():
            values[name].append(repr(value) if isinstance(value, list | dict) else value)
    families = {name: (split_name(name[:200])[0] or name) if sparse else "" for name in values}
    sizes = Counter(families.values())

    def rank(name: str) -> tuple[bool, int, int, str, int]:
        seen = set(values[name])
        count = len(seen) + (len(values[name]) < len(mappings))
        if sparse:
            kind = 0 if seen == {1} else 1
        elif count == len(mappings) and _IDENTIFIER.search(name) and not seen & {"", None}:
            kind = 0
        else:
            kind = 1 if all(map(_is_word, seen)) else 2 if any(map(_is_word, seen)) else 3
        return count == 1, kind, sizes[families[name]], families[name], -count

    return {name: place for place, name in enumerate(sorted(values, key=rank))}


def _phrases(
    detail: dict[str, Any],
    orders: dict[str, dict[str, int]],
    neighbour: dict[str, Any],
    length: int,
) -> Iterator[str]:
    """A phrase for each entry of a detail. `neighbour` has the adjacent option's variables."""
    for key, value in detail.items():
        if isinstance(value, list):
            items = _joined(map(value_text, value), ", ", length)
            yield f"{key} ({len(value):,}): {items}" if value else f"no {key}"
        elif not isinstance(value, dict):
            yield f"{key}{' ' if key in ('line', 'row') else '='}{value_text(value)}"
        elif value:
            names = sorted(islice(value, _MOST_COMPARED), key=orders[key].__getitem__)
            if key == SPARSE:  # Amounts that the neighbour shares go last, so that the rows differ.
                same = {name for name in names if value[name] == neighbour.get(name) != 1}
                names.sort(key=same.__contains__)
            entries = (
                name if key == SPARSE and value[name] == 1 else f"{name}={value_text(value[name])}"
                for name in names
                if key != "cells" or value[name] not in ("", None)
            )
            prefix = "" if key in (*_BUILT_IN, "options") else f"{key}: "
            if text := _joined(entries, ", ", length):
                yield prefix + text


def _joined(texts: Iterable[str], separator: str, length: int) -> str:
    """Join `texts`, and cut the result to `length` + 1 characters without reading the rest."""
    line = ""
    for position, text in enumerate(texts):
        line += (separator if position else "") + text[: length + 1]
        if len(line) > length:
            break
    return line[: length + 1]
