"""Details laid out for the report, in sections that its script can show and compare."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from approximator.views.details import parts, value_text
from approximator.views.numerals import significant
from approximator.views.text import printable_lines
from gap_oracle.text import printable

_LONGEST_TEXT = 1000
_DEEPEST = 4
_DIGITS = 10


@dataclass(frozen=True)
class Section:
    """One list or one set of named values in a detail."""

    title: str
    # How two solutions are compared: "fields" by name, "vector" by position, "list" in any order.
    kind: Literal["fields", "vector", "list"]
    names: list[str]  # Empty unless the kind is "fields".
    values: list[str | float]
    size: int  # The number of entries, including those that did not fit.


def sections_of(details: Sequence[dict[str, Any]], room: int) -> list[list[Section]]:
    """The sections of each detail, in about `room` characters for all."""
    laid_out = []
    for detail in details:
        groups = list(_groups("", detail, depth=0))
        share = room // len(details) // max(len(groups), 1)
        laid_out.append([_section(title, group, share) for title, group in groups])
    return laid_out


def _groups(title: str, mapping: dict[str, Any], depth: int) -> Iterator[tuple[str, Any]]:
    """A mapping's single values together, then each list or mapping in it by itself."""
    nested = [(key, value) for key, value in parts(mapping) if isinstance(value, list | dict)]
    # Many nested entries, or deep ones, read better as rows of one section.
    if depth >= _DEEPEST or len(nested) > 20:
        nested = []
    single = dict(mapping)
    for key, _ in nested:
        del single[key]
    if single:
        yield title, single
    for key, value in nested:
        path = f"{title} › {key}" if title else key
        yield from _groups(path, value, depth + 1) if isinstance(value, dict) else [(path, value)]


def _section(title: str, group: dict[str, Any] | list[Any], room: int) -> Section:
    if isinstance(group, list):
        kind: Literal["vector", "list"] = "vector" if _is_vector(group) else "list"
        return Section(_text(title), kind, [], _fitting(group, room), len(group))
    texts = _fitting((part for entry in group.items() for part in entry), room)
    names, values = map(str, texts[: len(texts) // 2 * 2 : 2]), texts[1::2]
    return Section(_text(title), "fields", list(names), values, len(group))


def _is_vector(items: list[Any]) -> bool:
    """Whether `items` are amounts. Distinct whole numbers are identifiers, such as lines."""
    if not all(isinstance(item, int | float) for item in items):
        return False
    return len(set(items)) < len(items) or any(item % 1 for item in items)


def _fitting(values: Iterable[Any], room: int) -> list[str | float]:
    """The first of `values` that fit in about `room` characters."""
    kept: list[str | float] = []
    for value in values:
        is_number = type(value) in (int, float) and abs(value) < 2**53
        kept.append(significant(float(value)) if is_number else _text(value))
        room -= len(str(kept[-1])) + 3
        if room < 0:
            break
    return kept


def _text(value: Any) -> str:
    text = value_text(value, _DIGITS)
    if len(text) <= _LONGEST_TEXT:
        return printable_lines(text)
    # The checksum keeps long texts that differ only further on from looking the same.
    checksum = zlib.crc32(text.encode(errors="surrogatepass"))
    return f"{printable(text[:_LONGEST_TEXT])}… ({len(text):,} characters, CRC {checksum:08x})"
