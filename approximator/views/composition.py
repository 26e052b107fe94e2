"""How the solution changes along the front: a family of variables, summed by one index."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from approximator.core.result_data import ResultData
from approximator.core.tolerance import Floats
from approximator.views.columns import quantity_columns_of
from approximator.views.numerals import significant
from approximator.views.plotting import inert
from approximator.views.text import counted, shortened
from approximator.views.variables import Family, Positions, Variables
from gap_oracle.text import printable

_MOST_STACKED = 12  # As many as there are colours that can be told apart.
_MOST_ROWS = 24
_MOST_FAMILIES = 40
_MOST_INDICES = 4
_CHARACTERS_PER_VALUE = 9
_DIGITS = 6
_NUMERIC = re.compile(r"[\d\W]*|[a-zA-Z]\d+")


@dataclass(frozen=True)
class Composition:
    """The data of one chart: labelled rows of values, with a value for each option."""

    title: str
    caption: str
    # True for a stack, whose rows add up to the family. False for a heat map, in which each row has
    # its own scale.
    stacked: bool
    labels: list[str]
    chart_labels: list[str]
    values: Sequence[Sequence[float | None]]  # For each label, in each option. None if unknown.


def compositions(variables: Variables, room: int) -> list[Composition]:
    """The charts of the variables, the most informative first, in about `room` characters."""
    varying = islice(filter(variables.varies, variables.families), _MOST_FAMILIES)
    found = [
        (
            (
                turn,
                not each.stacked,
                _is_uninformative(each),
                not family.name,
                -_relative_change(family, each),
            ),
            each,
        )
        for family in varying
        for turn, each in enumerate(_of_family(variables, family))
    ]
    kept: list[Composition] = []
    for _, each in sorted(found, key=lambda entry: entry[0]):
        room -= _CHARACTERS_PER_VALUE * sum(map(len, each.values))
        if room >= 0 or not kept:
            kept.append(each)
    return kept


def quantity_charts(result: ResultData) -> list[Composition]:
    """A chart for each quantity that changes along the front."""
    charts = []
    for column in quantity_columns_of(result):
        values = [point.quantities.get(column.key) for point in result.points]
        if len(set(values) - {None}) > 1:
            label = shortened(column.label, 60)
            charts.append(Composition(label, "", True, [label], [inert(label, 28)], [values]))
    return charts


def _relative_change(family: Family, composition: Composition) -> float:
    """The sum of the members' relative changes. It is 0 for a chart of sums."""
    if len(composition.labels) < len(family.members):
        return 0.0
    values = np.array(composition.values, float)
    return float((np.ptp(values, axis=1) / abs(values).max(axis=1).clip(1e-300)).sum())


def _is_uninformative(composition: Composition) -> bool:
    """Return whether a chart is mostly constant, or holds only small counts such as start-ups."""
    values = np.array(composition.values, float)
    moving = np.diff(values).any(axis=0).mean()
    return bool(moving < 0.5 or (abs(values).max() < 1000 and not (values % 1).any()))


def _of_family(variables: Variables, family: Family) -> Iterator[Composition]:
    """Yield a chart for each index of the family, unless its sums by that index are constant."""
    groupings = _groupings(family)
    for position, labels, groups in groupings:
        totals = variables.totals(family.members, groups)
        if not np.ptp(totals, axis=1).any():
            continue
        summed = len(labels) < len(family.members)
        title = family.name or "single variables"
        if len(groupings) > 1 or summed:
            title += f" by index {position + 1} ({shortened(labels[0], 16)}, …)"
        what = f"Each is a sum over the other indices of {family.name}. " if summed else ""
        if not summed:
            labels = [variables.names[place] for place in family.members[np.argsort(groups)]]
        # Variables that only share a numbering, such as x1 and x2, need not share a unit.
        related = bool(family.name) and (summed or not _numbered(family, labels))
        yield _composition(title, what, labels, totals, related)


def _numbered(family: Family, names: list[str]) -> bool:
    """Whether the names are only the family's name and a number."""
    return all(re.fullmatch(r"[_.]*\d+", name.removeprefix(family.name)) for name in names)


def _groupings(family: Family) -> list[tuple[int, list[str], Positions]]:
    """For each index that tells members apart: its labels, and the group of each member.

    Names such as `wind` come before numbers and dates, which are mostly the time steps.
    """
    groupings, indices = [], family.indices
    # Indices of unequal length are only the words of a name, as in R_EX_glc_e.
    if len(set(map(len, indices))) > 1:
        indices = [(",".join(index),) for index in indices]
    for position in range(min(len(indices[0]), _MOST_INDICES)):
        seen: dict[str, int] = {}
        groups = np.array([seen.setdefault(index[position], len(seen)) for index in indices])
        if len(seen) > 1 or len(family.members) == 1:
            groupings.append((position, list(seen), groups))
    return sorted(groupings, key=lambda each: all(map(_NUMERIC.fullmatch, each[1])))


def _composition(
    title: str, caption: str, labels: list[str], totals: Floats, related: bool
) -> Composition:
    """Build a stacked chart of the largest rows, or else a heat map of the most varied.

    A stack needs rows that are `related`, of which the largest make up at least a third of the
    total size and variation.
    """
    sizes = abs(totals).sum(axis=1)
    largest = np.argsort(-sizes, kind="stable")
    count = _MOST_STACKED - 1 if len(labels) > _MOST_STACKED else len(labels)
    # A stack that is mostly "others" would show nothing.
    measures = sizes, np.ptp(totals, axis=1)
    stacked = related and all(each[largest[:count]].sum() >= each.sum() / 3 for each in measures)
    shown = _in_order_of_use(totals, largest[:count] if stacked else _most_varied(totals))
    names, values = [labels[row] for row in shown], totals[shown]
    if stacked and count < len(labels):
        names.append(f"{len(labels) - count:,} others")
        values = np.vstack([values, totals[largest[count:]].sum(axis=0)])
    elif len(shown) < len(labels):
        caption += f"Only {len(shown)} of {counted(len(labels), 'row')} are drawn: "
        caption += "none of the others changes more."
    names = [printable(shortened(name, 60)) for name in names]
    rounded = [[significant(value, _DIGITS) for value in row] for row in values.tolist()]
    title, caption = printable(shortened(title, 80)), printable(shortened(caption.strip(), 400))
    return Composition(title, caption, stacked, names, [inert(n, 28) for n in names], rounded)


def _most_varied(totals: Floats) -> Positions:
    """Return the rows that vary most. Tied rows, such as binaries, are sampled evenly."""
    spread = np.ptp(totals, axis=1)
    least = np.sort(spread[spread > 0])[::-1][:_MOST_ROWS][-1]
    above, equal = (
        np.flatnonzero(spread > least),
        _in_order_of_use(totals, np.flatnonzero(spread == least)),
    )
    count = min(len(equal), _MOST_ROWS - len(above))
    return np.append(above, equal[np.linspace(0, len(equal) - 1, count).round().astype(int)])


def _in_order_of_use(totals: Floats, rows: Positions) -> Positions:
    """`rows` in the order in which they come into use along the front."""
    weights = abs(totals[rows])
    centres = weights @ np.arange(totals.shape[1]) / np.maximum(weights.sum(axis=1), 1e-300)
    return rows[np.argsort(centres, kind="stable")]
