"""Rows that summarise other rows, such as a total, and so are no candidates, items or links."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from operator import countOf
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from oracle_server.formats.tables.cells import BLOCK_ROWS, Column, RowMask, folded
from oracle_server.formats.tables.notation import Unclear
from oracle_server.formats.tables.numerals import is_numeral
from oracle_server.formats.tables.table import Table

Floats = NDArray[np.float64]
Verdict = Literal["summary", "doubt", "data"]

# The labels of each statistic. Those under "other" cannot be checked against the rows.
_WORDS = {
    "total": r"(?:grand |sub-? ?)?total[se]?|totaal|sum|summe|gesamt(?:summe|ergebnis)?|合計|合计",
    "mean": r"average|avg|mean|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|平均",
    "median": r"median|médiane|mediana",
    "min": r"min|minimum|mínimo|lowest",
    "max": r"max|maximum|máximo|highest",
    "extreme": r"best|worst",
    "other": r"count|std|stdev|std\.? dev|standard deviation|variance",
}
_LABEL = re.compile("|".join(f"(?P<{name}>{words})" for name, words in _WORDS.items()))
_TOTAL_IN_LABEL = re.compile(rf"(?P<total>(?:{_WORDS['total']})\b.*|.* total)")
_STATISTIC_IN_LABEL = re.compile(rf"(?:{_LABEL.pattern}) .*")
_TOTAL_STEMS = ("tota", "sum", "gesamt")
# The first lookahead spares most cells the comparison with every word.
_WHOLE_CELL = re.compile(rf"\0(?=[^\0\d]{{2,20}}\0)(?:{'|'.join(_WORDS.values())})[:.]?(?=\0)")
_PRODUCT_NAMES = ("max", "best")  # As in "Basic, Pro, Max" and "Good, Better, Best".
_LABEL_COLUMNS = 2
_LAST_ROWS = 8  # In this many last rows, a label may be in any column, or missing.
# A table of up to this size may be hand-made, so its last rows are checked even without labels.
_MOST_ROWS_BY_HAND = 10_000
# A label with this many matches is a category of the data, as in "max" pooling.
_MOST_LABELS = 2_000


def settle_summaries(table: Table) -> None:
    """Leave out the rows that are verified summaries, and record a `Doubt` for possible ones."""
    if table.options.summary_rows == "keep" or table.sheet.nodes:
        return
    columns = list(map(table.column, table.columns))
    labels = _labels(columns, len(table))
    by_hand = len(table) <= _MOST_ROWS_BY_HAND and not table.sheet.typed
    if not (labels or by_hand):
        return
    judge = _Judge(table, columns, labels)
    verdicts = dict(judge.verdicts())
    for row in judge.unlabelled_suspects() if by_hand else ():
        if verdicts.get(row) != "summary":
            verdicts[row] = "doubt"
    summaries, doubts = (
        np.isin(np.arange(len(table)), [row for row in verdicts if verdicts[row] == wanted])
        for wanted in ("summary", "doubt")
    )
    if table.options.summary_rows == "skip":
        summaries |= doubts
    else:
        hint = "give --summary-rows skip if it does, or else --summary-rows keep"
        table.doubt(doubts, "may summarise other rows", hint)
    notes = _notes_below(columns, summaries)
    table.leave_out(summaries, "they summarise other rows", harmless=True)
    table.leave_out(notes[~summaries], "they are notes below the table", harmless=True)


def _notes_below(columns: Sequence[Column], summaries: RowMask) -> RowMask:
    """Return the few rows after the last summary, if each holds only one text, perhaps merged."""
    notes = np.zeros(len(summaries), bool)
    if summaries[-_LAST_ROWS:].any():
        below = range(np.flatnonzero(summaries)[-1] + 1, len(summaries))
        texts = ({column[row] for column in columns} - {""} for row in below)
        notes[below.start :] = all(len(each) == 1 and _is_word(*each) for each in texts)
    return notes


def _labels(columns: Sequence[Column], count: int) -> dict[int, str]:
    """Return the normalised label of each row that is named like a summary, or has no name."""
    rows = set(range(max(count - _LAST_ROWS, 0), count))
    texts = [column for column in columns if not column.exact]
    for column in columns[:_LABEL_COLUMNS]:
        for search in (_rows_with_totals, _rows_with_statistics) if not column.exact else ():
            found = list(islice(search(column), _MOST_LABELS))
            rows.update(found if len(found) < _MOST_LABELS else ())
    labels = {}
    for row in sorted(rows):
        first = next((cell for column in texts if _is_word(cell := column[row])), "")
        label = re.sub(r" ?\(.*\)$", "", folded(first)).strip(":*. ")
        if _statistic_of(label) if first else not columns[0][row]:
            labels[row] = label
    return labels


def _rows_with_totals(column: Column) -> Iterator[int]:
    for number, block in enumerate(map(str.lower, column.blocks)):
        if stems := [stem for stem in _TOTAL_STEMS if stem in block]:
            for offset, cell in enumerate(block.split("\0")):
                if any(stem in cell for stem in stems):
                    yield number * BLOCK_ROWS + offset


def _rows_with_statistics(column: Column) -> Iterator[int]:
    for number, block in enumerate(column.blocks):
        cells = f"\0{block.lower()}\0"
        for match in _WHOLE_CELL.finditer(cells):
            yield number * BLOCK_ROWS + cells.count("\0", 0, match.start())


def _statistic_of(label: str) -> str:
    patterns = _LABEL, _TOTAL_IN_LABEL, _STATISTIC_IN_LABEL
    match = next(filter(None, (pattern.fullmatch(label) for pattern in patterns)), None)
    return (match and match.lastgroup) or ""


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not is_numeral(cell)


def _quantities(table: Table, column: Column) -> Floats | None:
    numbers = table.notation.likely_numbers(column)
    if not numbers and table.notation.holds_quantities(column):
        with suppress(Unclear):
            numbers = table.notation.read(column)
    return numbers.values if numbers else None


class _Judge:
    """Compares each labelled row with the rows that it would summarise."""

    def __init__(self, table: Table, columns: Sequence[Column], labels: dict[int, str]) -> None:
        read = [_quantities(table, column) for column in columns]
        self._texts = [column for column, each in zip(columns, read) if each is None]
        if read[0] is not None and (np.diff(read[0]) == 1).all():
            del read[0]  # Ignore a column of row numbers, which runs on through the summaries.
        self._numbers = np.array([each for each in read if each is not None]).reshape(
            -1, len(table)
        )
        self._typed = table.sheet.typed
        # A row with words in several columns is data, such as an arc from the node "Sum".
        self._labels = {row: label for row, label in labels.items() if not self._has_words(row)}
        self._uses = Counter(labels.values())
        for row in range(max(len(table) - _LAST_ROWS, 0), len(table)):
            if _LABEL.fullmatch(label := self._labels.get(row, "")):
                # Only the first columns were searched for labels, so count this one's uses.
                self._uses[label] = max(self._uses[label], self._occurrences(row))
        self._statistics = {_statistic_of(each) for each in self._uses if _LABEL.fullmatch(each)}
        self._is_data = ~np.isnan(self._numbers).all(axis=0)
        self._is_data[list(self._labels)] = False
        data = np.flatnonzero(self._is_data)
        self._data_rows = range(data[0], data[-1] + 1) if len(data) else range(0)
        self._whole = _Statistics(self._numbers[:, self._is_data])

    def verdicts(self) -> Iterator[tuple[int, Verdict]]:
        """Yield each labelled row, and what it is."""
        previous, above = -1, self._whole
        for row, label in self._labels.items():
            if self._is_data[group := slice(previous + 1, row)].any():
                above = _Statistics(self._numbers[:, group][:, self._is_data[group]])
            yield row, self._verdict(row, label, above)
            previous = row

    def unlabelled_suspects(self) -> Iterator[int]:
        """Yield any of the last three rows that holds the totals or extremes of the rows above."""
        count = len(self._is_data)
        for row in range(max(count - 3, 3), count) if self._texts else ():
            values, others = self._numbers[:, row], self._numbers[:, :row][:, self._is_data[:row]]
            # In columns of few distinct values, a row meets the extremes by chance.
            varied = sum(len(np.unique(each)) >= max(3, 0.75 * len(each)) for each in others)
            is_copy = (others == values[:, None]).all(axis=0).any()
            if varied > 1 and (np.abs(values) > 0).sum() > 1 and not is_copy:
                group = _Statistics(others)
                if any(group.share_matching(each, values) == 1 for each in ("total", "extreme")):
                    yield row

    def _occurrences(self, row: int) -> int:
        """Return how often the row's first word stands in its column."""
        column = next((each for each in self._texts if _is_word(each[row])), None)
        return countOf(column, column[row]) if column else 1

    def _has_words(self, row: int) -> bool:
        cells = {column[row] for column in self._texts}
        return len(cells) > 1 and all(map(_is_word, cells))

    def _verdict(self, row: int, label: str, above: "_Statistics") -> Verdict:
        values, statistic = self._numbers[:, row], _statistic_of(label) or "total"
        exact_label = bool(_LABEL.fullmatch(label))
        # Between rows of data, or when repeated, a label such as "average" or "max" is likely to be
        # a category's name.
        stands_apart = row not in self._data_rows and self._uses[label] == 1
        share = max(group.share_matching(statistic, values) for group in (self._whole, above))
        if statistic == "total":
            # With a clear label, one matching column is enough, since the others may hold ratios.
            # Typed tables, such as data frames, must match in full.
            clear = exact_label and stands_apart and not self._typed
            if share == 1 or (share > 0 and clear):
                return "summary"
        elif share == 1 and stands_apart and exact_label:
            return "summary"
        if self._typed or self._is_data.sum() < 2:
            return "data"
        return "doubt" if self._is_suspect(row, label, share, stands_apart) else "data"

    def _is_suspect(self, row: int, label: str, share: float, stands_apart: bool) -> bool:
        """Whether a row that is not verified may be a summary all the same, such as a stale one."""
        values, statistic = self._numbers[:, row], _statistic_of(label)
        several_columns = np.isfinite(values).sum() > 1
        if not label:
            shares = (self._whole.share_matching(each, values) for each in ("mean", "extreme"))
            return bool(stands_apart and several_columns and max(shares) == 1)
        if not _LABEL.fullmatch(label):
            near = statistic == "total" and self._whole.is_near_sum(values)
            return stands_apart and (near or share == 1)
        if "total" in label or (share == 1 and several_columns and statistic != "mean"):
            return True
        if self._uses[label] == 1 and len(self._statistics) > 3:
            return True
        alone = len(self._statistics) == 1
        return stands_apart and (label not in _PRODUCT_NAMES or share >= 0.5 or not alone)


class _Statistics:
    """The statistics of a group of rows, for each column in which it has two numbers or more."""

    def __init__(self, numbers: Floats) -> None:
        self._known = np.isfinite(numbers).sum(axis=1) > 1
        self._numbers = numbers[self._known]
        self._values: dict[str, Floats] = {}

    def share_matching(self, statistic: str, row: Floats) -> float:
        """Return the share of the row's numbers that equal this statistic of their column."""
        row = row[self._known]
        if statistic == "other" or not (telling := np.abs(row) > 0).any():
            return 0.0
        if statistic == "extreme":
            matches = self._equal("min", row) | self._equal("max", row)
        else:
            matches = self._equal(statistic, row)
        if statistic == "total" and matches[telling].any():
            matches |= self._equal("mean", row)  # A row of totals may show the mean of a price.
        return float(matches[telling].mean())

    def is_near_sum(self, row: Floats) -> bool:
        """Whether the row is within 25% of the column sums, as an outdated total would be."""
        row = row[self._known]
        if not (telling := np.abs(row) > 0).any():
            return False
        return bool(np.isclose(row, self._of("total"), rtol=0.25, atol=0)[telling].all())

    def _equal(self, statistic: str, row: Floats) -> NDArray[np.bool_]:
        """Compare with a statistic, which may be shown rounded."""
        with np.errstate(all="ignore"):
            expected = self._of(statistic)
            if statistic == "total":
                return np.isclose(expected, row, rtol=5e-3, atol=0)
            equal = np.isclose(expected, row, rtol=5e-3 if statistic == "mean" else 1e-9, atol=0)
            for decimals in range(4) if statistic in ("mean", "median") else ():
                equal |= np.round(expected, decimals) == row
            return equal

    def _of(self, statistic: str) -> Floats:
        if statistic not in self._values:
            function = getattr(np, "nansum" if statistic == "total" else f"nan{statistic}")
            with np.errstate(all="ignore"):
                self._values[statistic] = function(self._numbers, axis=1)
        return self._values[statistic]
