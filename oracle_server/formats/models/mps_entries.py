"""The sections ROWS, COLUMNS, RHS, RANGES and BOUNDS of an MPS file, many lines at a time."""

import math
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import did_you_mean
from oracle_server.formats.models.contents import Contents, check_coefficients
from oracle_server.formats.models.errors import LineError, raise_first
from oracle_server.formats.models.words import Words, among, number_or_nan
from oracle_server.formats.models.writers import Writer
from oracle_server.model.base import Floats, Indices, Mask, quoted
from oracle_server.model.builder import extend, view

_GIVEN = 1.0  # A placeholder in _BOUND_TYPES for the number that the line gives.
# For each type of bound, what it sets the lower and the upper bound to. NaN leaves it alone.
_BOUND_TYPES = {
    "LO": (_GIVEN, math.nan),
    "LI": (_GIVEN, math.nan),
    "UP": (math.nan, _GIVEN),
    "UI": (math.nan, _GIVEN),
    "FX": (_GIVEN, _GIVEN),
    "SC": (math.nan, _GIVEN),
    "SI": (math.nan, _GIVEN),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, math.nan),
    "PL": (math.nan, math.inf),
    "BV": (math.nan, math.nan),
}
_TYPE_NUMBERS = {name: number for number, name in enumerate(_BOUND_TYPES)}
_MARKERS = {"INTEND": 0, "INTORG": 1}
_MOST_COMPARED = 20_000  # The most names that are searched for a spelling suggestion.


def mps_number(word: str) -> float:
    """Return the value of a word, also in Fortran's form 1.5D+3, or NaN."""
    return number_or_nan(word.lower().replace("d", "e"))


def unknown_name(line: int, what: str, name: str, known: Iterable[str]) -> LineError:
    """Return the error for a name that has not been declared."""
    hint = did_you_mean(name[:100], list(islice(known, _MOST_COMPARED)))
    return LineError(line, f"there is no {what} {quoted(name)}{hint}")


@light_dataclass()
class Lines:
    """A set of lines: for each, the index of its first word, its word count and its number."""

    words: Words
    starts: Indices
    counts: Indices
    numbers: Indices

    def __getitem__(self, kept: Mask | slice) -> "Lines":
        return Lines(self.words, self.starts[kept], self.counts[kept], self.numbers[kept])

    def __iter__(self) -> Iterator[tuple[list[str], int]]:
        """Iterate over each line's words and its number."""
        texts = map(self.words.word, self.starts.tolist(), self.counts.tolist())
        return zip(map(str.split, texts), self.numbers.tolist())

    def refuse(self, faulty: Mask, message: str) -> None:
        """Refuse the first faulty line. `{}` in the message stands for its text."""
        for fields, line in self[faulty] if faulty.any() else ():
            if len(fields) == 1:
                message = "{} is neither an MPS section nor a whole entry"
            raise LineError(line, message.format(quoted(" ".join(fields))))

    def refuse_word(self, faulty: Mask, places: Indices, message: str) -> None:
        """Refuse the first faulty word. `{}` in the message stands for it."""
        if faulty.any():
            place = places[faulty.argmax()]
            raise LineError(self.words.line[place], message.format(quoted(self.words.word(place))))

    def values(self, places: Indices) -> Floats:
        """Return the numbers at these places."""
        values = self.words.numbers(places, mps_number)
        self.refuse_word(np.isnan(values), places, "expected a number, not {}")
        return values


class Entries:
    """Adds the entries of these sections to the model."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.model = contents.model
        self.row_of: dict[str, int] = {}
        self.free_rows: dict[int, int] = {}  # The line of each N row.
        self.negative_weights: set[int] = set()
        # By section and row: the value that was given, or NaN, and the line that gave it.
        self.sides_of = {"RHS": array("d"), "RANGES": array("d")}
        self.side_lines = {"RHS": array("i"), "RANGES": array("i")}
        # The columns that only BOUNDS has named so far, with the line.
        self.undeclared: dict[int, int] = {}
        self._row_types = array("B")
        self._set_names: dict[str, str] = {}
        self._within_markers = False
        self._entry_lines = array("i")

    def is_name(self, word: str) -> bool:
        """Tell whether a row or a column has this name."""
        return word in self.row_of or word in self.contents.columns

    def rows(self, lines: Lines) -> None:
        """Read `type name`. Four numbers may follow an N row, of which the second is a weight."""
        words, starts, first = lines.words, lines.starts, len(self.row_of)
        types = words.first[starts] & ~np.uint8(32)  # In upper case.
        free = types == ord("N")
        whole = (lines.counts == 2) | (free & (lines.counts == 6))
        valid = whole & among(types, b"NLGE") & (words.length[starts] == 1)
        lines.refuse(~valid, "expected N, L, G or E and a name, not {}")
        names = words[starts + 1]
        self.row_of.update(zip(names, range(first, first + len(names))))
        self.model.add_rows(names)
        if len(self.row_of) < len(self.model.rows):
            repeated = _repeats(np.array([self.row_of[name] for name in self.model.rows]))
            lines.refuse_word(repeated[first:], starts + 1, "the row {} is declared twice")
        extend(self._row_types, types)
        for section, sides in self.sides_of.items():
            extend(sides, np.full(len(names), math.nan))
            extend(self.side_lines[section], np.zeros(len(names)))
        self.free_rows.update(zip((first + np.flatnonzero(free)).tolist(), lines.numbers[free]))
        weighted = np.flatnonzero(lines.counts == 6)
        weights = lines.values(np.add.outer(starts[weighted], np.arange(2, 6)).ravel())[1::4]
        self.negative_weights.update((first + weighted[weights < 0]).tolist())

    def columns(self, lines: Lines) -> None:
        """Read `column row number [row number]`, and the markers around integer columns."""
        words, contents = lines.words, self.contents
        lines, integer = self._without_markers(lines)
        message = "expected a column, then one or two pairs of row and number, not {}"
        lines.refuse((lines.counts != 3) & (lines.counts != 5), message)
        changed = ~words.repeats(lines.starts)
        heads = words.indices(lines.starts[changed], contents.columns)
        known = len(self.model.variables)
        contents.add_variables(contents.new_names())
        view(self.model.integer)[heads[integer[changed] & (heads >= known)]] = True
        owners, _, rows, values = self._pairs(lines)
        check_coefficients(values, lines.numbers[owners])
        self.model.add_entries(rows, heads[np.cumsum(changed) - 1][owners], values)
        extend(self._entry_lines, lines.numbers[owners])

    def sides(self, lines: Lines, section: str) -> None:
        """Read `[set] row number [row number]` in RHS or RANGES."""
        message = "expected a set's name, then one or two pairs of row and number, not {}"
        lines.refuse((lines.counts < 2) | (lines.counts > 5), message)
        owners, places, rows, values = self._pairs(lines)
        self._check_one_set(lines, lines.starts[lines.counts % 2 == 1], section)
        sides = view(self.sides_of[section])
        repeated = ~np.isnan(sides[rows]) | _repeats(rows)
        lines.refuse_word(repeated, places, f"the row {{}} is in {section} twice")
        sides[rows] = values
        view(self.side_lines[section])[rows] = lines.numbers[owners]

    def bounds(self, lines: Lines) -> None:
        """Read `type [set] column [number]`."""
        words, starts, counts, contents = lines.words, lines.starts, lines.counts, self.contents
        types = words.meanings(starts, lambda word: _TYPE_NUMBERS.get(word.upper(), -1))

        def of_type(*names: str) -> Mask:
            return among(types, bytes(map(_TYPE_NUMBERS.__getitem__, names)))

        message = "expected a type of bound, a set's name, a column and a number, not {}"
        lines.refuse((counts < 2) | (counts > 4), message)
        lines.refuse_word(types < 0, starts, "{} is not a type of bound")
        semi = of_type("SC", "SI")
        has_value = of_type("LO", "LI", "UP", "UI", "FX") | (counts == 4)
        unclear = semi & (counts == 3)
        has_value[unclear] = words.meanings(starts[unclear] + 2, contents.columns.__contains__) == 0
        lines.refuse(counts - has_value < 2, message)
        values = np.full(len(starts), math.inf)
        values[has_value] = lines.values((starts + counts - 1)[has_value])
        self._check_one_set(lines, starts[counts - has_value == 3] + 1, "BOUNDS")
        columns = self._bounded_columns(lines, starts + counts - has_value - 1)

        effects = np.array(list(_BOUND_TYPES.values()))[types].T
        lower, upper = np.where(effects == _GIVEN, values, effects)
        contents.set_bounds(columns, lower, upper, lines.numbers)
        view(self.model.integer)[columns[of_type("LI", "UI", "SI")]] = True
        extend(contents.binaries, columns[of_type("BV")])
        contents.semicontinuous.update(zip(columns[semi].tolist(), lines.numbers[semi].tolist()))

    def finish(self) -> None:
        """Check the whole file's entries, and apply the default bounds."""
        for column, line in self.undeclared.items():
            names = self.model.variables
            raise unknown_name(line, "column", names[column], names[:column])
        self._refuse_repeated_entries()
        self._set_row_bounds()
        self._set_default_bounds()

    def _without_markers(self, lines: Lines) -> tuple[Lines, Mask]:
        """Return the other lines, and which of them stand between INTORG and INTEND."""
        words, lasts = lines.words, lines.starts + lines.counts - 1
        marker = (lines.counts > 2) & (words.first[lasts - 1] == ord("'"))
        marker[marker] = words.meanings(lasts[marker] - 1, lambda word: word.upper() == "'MARKER'")
        states = words.meanings(lasts[marker], lambda w: _MARKERS.get(w.strip("'").upper(), -1))
        message = "the marker {} is not read; put sets in an SOS section"
        lines.refuse_word(states < 0, lasts[marker], message)
        within = np.append(self._within_markers, states > 0)
        self._within_markers = bool(within[-1])
        return lines[~marker], within[np.cumsum(marker)][~marker]

    def _pairs(self, lines: Lines) -> tuple[Indices, Indices, Indices, Floats]:
        """Return each pair's index among the lines, its place, its row and its number."""
        owners = np.repeat(np.arange(len(lines.starts)), lines.counts // 2)
        second = np.diff(owners, prepend=-1) == 0
        places = (lines.starts + lines.counts % 2)[owners] + 2 * second
        try:
            rows = lines.words.indices(places, self.row_of)
        except KeyError as error:
            name = error.args[0]
            line = lines.numbers[owners[lines.words[places].index(name)]]
            raise unknown_name(line, "row", name, self.row_of) from None
        return owners, places, rows, lines.values(places + 1)

    def _bounded_columns(self, lines: Lines, places: Indices) -> Indices:
        """Look up the columns that BOUNDS names, and add unknown ones as `undeclared`.

        Pyomo omits a variable from COLUMNS if it is in no linear term.
        """
        columns = lines.words.indices(places, self.contents.columns)
        new = columns >= len(self.model.variables)
        for column, line in zip(columns[new].tolist(), lines.numbers[new].tolist()):
            self.undeclared.setdefault(column, line)
        self.contents.add_variables(self.contents.new_names())
        return columns

    def _check_one_set(self, lines: Lines, places: Indices, section: str) -> None:
        for place in places[~lines.words.repeats(places)].tolist():
            name = lines.words.word(place)
            if name != (first := self._set_names.setdefault(section, name)):
                sets = f"{quoted(first)} and {quoted(name)}"
                raise LineError(
                    lines.words.line[place], f"{section} has two sets, {sets}; keep one"
                )

    def _refuse_repeated_entries(self) -> None:
        """Refuse two nonzero entries for one row and column, which solvers read differently.

        Zeros are ignored, because SCIP writes extra zero entries.
        """
        model = self.model
        used = view(model.entry_values) != 0
        cells = view(model.entry_columns)[used].astype(np.intp) * len(model.rows)
        cells += view(model.entry_rows)[used]

        def error(index: int) -> LineError:
            column, row = divmod(int(cells[index]), len(model.rows))
            message = f"{self.contents.name(column)} is in the row {quoted(model.rows[row])} twice"
            return LineError(view(self._entry_lines)[used][index], message)

        raise_first(_repeats(cells), error)

    def _set_row_bounds(self) -> None:
        types, width = view(self._row_types), view(self.sides_of["RANGES"])
        side = np.where(np.isnan(view(self.sides_of["RHS"])), 0.0, view(self.sides_of["RHS"]))
        lower = np.where(among(types, b"GE"), side, -math.inf)
        upper = np.where(among(types, b"LE"), side, math.inf)
        ranged = ~np.isnan(width) & np.isfinite(side) & (types != ord("N"))
        down = (types == ord("L")) | ((types == ord("E")) & (width < 0))
        with np.errstate(over="ignore", invalid="ignore"):
            view(self.model.row_lower)[:] = np.where(ranged & down, side - abs(width), lower)
            view(self.model.row_upper)[:] = np.where(ranged & ~down, side + abs(width), upper)

    def _set_default_bounds(self) -> None:
        contents, model = self.contents, self.model
        has_lower, has_upper = view(contents.lower_lines) > 0, view(contents.upper_lines) > 0
        view(model.lower)[(view(model.upper) < 0) & ~has_lower] = -math.inf
        view(model.upper)[(view(model.integer) > 0) & ~has_lower & ~has_upper] = 1.0
        for column in contents.without_threshold():
            if contents.writer in (Writer.CPLEX, Writer.XPRESS):
                model.lower[column] = 1.0
            elif contents.writer is None:
                raise LineError(
                    contents.semicontinuous[column],
                    f"the semi-continuous {contents.name(column)} has no lower bound, for which "
                    "CPLEX and Xpress take 1, and Gurobi and HiGHS 0; add an LO bound",
                )


def _repeats(keys: Indices) -> Mask:
    """Tell which keys have occurred before."""
    ordered = np.sort(keys)
    repeated = np.full(len(keys), (ordered[1:] == ordered[:-1]).any())
    if repeated.any():
        repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated
