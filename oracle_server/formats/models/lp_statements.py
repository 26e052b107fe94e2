"""The objectives, rows, bounds, lists and sets of an LP file. See `lp_tokens` for the letters."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from gap_oracle import Sense
from oracle_server.formats.models.contents import Contents, check_coefficients
from oracle_server.formats.models.errors import raise_first
from oracle_server.formats.models.lp_tokens import MARK, Tokens
from oracle_server.formats.models.writers import Writer
from oracle_server.model.base import Floats, Indices, Mask
from oracle_server.model.builder import extend, view

# Grammars over token letters. Each quadratic bracket has been replaced by a variable, and `r` is a
# number that ends a row.
_SUM = r"(?:nv|[nv])?+(?:sv|[sw])*+"
_OBJECTIVE = re.compile(rf"{_SUM}(?P<sum>)".encode())
_ROWS = re.compile(
    rf"(?:L?+(?:{_SUM}[<>=][rT]|[ns][<>=]{_SUM}[<>=]r"
    rf"|[ns][<>=](?=[nsvw]){_SUM}(?![<>=])))*+"
    rf"(?P<sum>L?(?:[ns][<>=])?{_SUM})(?P<comparison>[<>=])?(?P<side>(?<=[<>=])[ns])?".encode()
)
_BOUNDS = re.compile(
    rb"(?:v(?:[<>=][ns]|f)|[ns][<>=]v(?:[<>=][ns]|(?![<>=])))*+"
    rb"(?P<start>(?:[ns][<>=])?)(?P<sum>v)?(?P<comparison>(?<=v)[<>=])?"
)
_LIST = re.compile(rb"v*+(?P<start>)")
_THRESHOLDS = re.compile(rb"(?:v(?:>[ns])?+)*+(?P<start>)")
_SETS = re.compile(rb"(?:L?S(?:L[ns])*+)*+(?P<set>L?)")
_PRODUCT = re.compile(rb"(?:[ns](?=v))?[vw](?:\*v|\^n)")
_EXPECTED = {
    "start": "a variable",
    "sum": "<=, >= or =",
    "comparison": "a number",
    "side": "the row to end after one number on its right-hand side",
    "set": "S1:: or S2::",
}

# The terms of a bracket: two columns and a coefficient each.
Products = list[tuple[int, int, float]]


class Statements:
    """Adds the statements in a block of tokens to the model."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._model = contents.model

    def objective(self, name: str, sense: Sense, tokens: Tokens, constant: float) -> None:
        """Add an objective whose terms are these tokens, plus a constant."""
        tokens, brackets = self._without_brackets(tokens, in_objective=True)
        tokens.check(_OBJECTIVE, {"sum": "+, - or Subject To"})
        row = self._model.add_row(name)
        rows, inside = np.zeros(len(tokens.letters), np.int32), np.ones(len(tokens.letters), bool)
        constants = self._add_sums(tokens, inside, rows, row, brackets)
        self._model.objectives[row] = sense, constant + float(constants.sum())

    def rows(self, tokens: Tokens) -> None:
        """Add rows such as `name: terms <= 5`, `5 >= terms` and `1 <= terms <= 5`."""
        model, first = self._model, len(self._model.rows)
        tokens, brackets = self._without_brackets(tokens, in_objective=False)
        tokens, indicators = _without_indicators(tokens)
        starts = _row_starts(tokens)
        rows = np.cumsum(starts, dtype=np.int32) - 1
        model.add_rows(self._row_names(tokens, np.flatnonzero(starts)))

        comparisons = tokens.places(b"<>=")
        leading = ~tokens.among(b"rT", 1)[comparisons]
        lower, upper = _sides(tokens, comparisons, leading, rows[comparisons])
        inside = ~tokens.among(b"rT")
        inside[comparisons[leading] - 1] = False
        constants = self._add_sums(tokens, inside, rows, first, brackets)
        for bounds, sides in (model.row_lower, lower), (model.row_upper, upper):
            given = ~np.isnan(sides)
            owners = rows[comparisons[given]]
            view(bounds)[first + owners] = sides[given] - constants[owners]
        for place, column, value in indicators:
            row = first + int(rows[place])
            self._contents.add_indicator(tokens.lines[place], row, column, value)
        for place in tokens.places(b"T"):
            self._row_to_set(tokens, int(np.searchsorted(rows, rows[place])), place)
            model.dropped.add(first + int(rows[place]))

    def bounds(self, tokens: Tokens) -> None:
        """Set bounds such as `x <= 5`, `5 >= x`, `1 <= x <= 5`, `x = 5` and `x free`."""
        tokens.check(_BOUNDS, _EXPECTED)
        places = tokens.places(b"<>=f")
        free = tokens.letters[places] == ord("f")
        leading = tokens.letters[places - 1] != ord("v")
        variables = np.where(leading, places + 1, places - 1)
        lower, upper = np.full((2, len(places)), [[-math.inf], [math.inf]])
        lower[~free], upper[~free] = _sides(tokens, places[~free], leading[~free], variables[~free])
        self._contents.set_bounds(tokens.indices[variables], lower, upper, tokens.lines[places])

    def declarations(self, tokens: Tokens, section: str) -> None:
        """Give the listed variables their type."""
        contents = self._contents
        tokens.check(_THRESHOLDS if section.startswith("semi") else _LIST, _EXPECTED)
        places = tokens.places(b"v")
        columns = tokens.indices[places]
        if section != "semi":
            view(self._model.integer)[columns] = True
        if section == "binaries":
            extend(contents.binaries, columns)
        elif section == "integers":
            self._default_to_binary(tokens)
        elif section != "generals":
            contents.semicontinuous.update(zip(columns.tolist(), tokens.lines[places].tolist()))
            self._thresholds(tokens)

    def sets(self, tokens: Tokens) -> None:
        """Add sets such as `name: S2:: x:1 y:2`, where the name may be left out."""
        contents = self._contents
        tokens.check(_SETS, _EXPECTED)
        named = tokens.among(b"L", -1)
        for place in tokens.places(b"Sns"):
            line, value = tokens.lines[place], float(tokens.values[place])
            label = tokens.labels[tokens.indices[place - 1]] if named[place] else ""
            if tokens.letters[place] == ord("S"):
                contents.start_set(line, label.lstrip(MARK), int(value))
            else:
                column = contents.columns[label]
                contents.add_variables(contents.new_names())
                contents.add_member(line, column, value)

    def _row_names(self, tokens: Tokens, starts: Indices) -> list[str]:
        if len(tokens.labels) == len(starts):
            return tokens.labels
        number = len(self._model.rows) - len(self._model.objectives) + 1
        labels = np.where(tokens.letters[starts] == ord("L"), tokens.indices[starts], -1).tolist()
        return [tokens.labels[i] if i >= 0 else f"R{n}" for n, i in enumerate(labels, number)]

    def _add_sums(
        self,
        tokens: Tokens,
        inside: Mask,
        rows: NDArray[np.int32],
        first: int,
        brackets: list[Products],
    ) -> Floats:
        """Add the terms to their rows, counted from `first`. Return each row's constant."""
        numbers = tokens.among(b"ns") & inside
        written = np.flatnonzero(numbers)
        check_coefficients(tokens.values[written], tokens.lines[written])
        places = tokens.places(b"vw")
        values, columns = _coefficients(tokens, places), tokens.indices[places]
        if brackets:
            for place, factor in zip(places[columns < 0], values[columns < 0].tolist()):
                line, row = tokens.lines[place], first + int(rows[place])
                for i, j, value in brackets[~tokens.indices[place]]:
                    self._contents.add_product(line, row, i, j, factor * value)
            linear = columns >= 0
            places, values, columns = places[linear], values[linear], columns[linear]
        self._model.add_entries(first + rows[places], columns, values)
        alone = np.flatnonzero(numbers & ~tokens.among(b"v", 1))
        count = len(self._model.rows) - first
        return np.bincount(rows[alone], tokens.values[alone], count).astype(float)

    def _without_brackets(
        self, tokens: Tokens, *, in_objective: bool
    ) -> tuple[Tokens, list[Products]]:
        """Replace each `[ x ^ 2 + 3 x * y ]` by a variable whose column is ~(its index)."""
        brackets: list[Products] = []
        letters, kept = tokens.letters.tobytes(), np.ones(len(tokens.letters), bool)
        for start in tokens.places(b"[{").tolist():
            products, end = _products(tokens, letters, start + 1)
            if letters[end : end + 1] == b"/":
                if letters[end + 1 : end + 2] != b"n" or tokens.values[end + 1] != 2:
                    raise tokens.error(end, "quadratic terms can be divided by 2 only")
                halved, end = True, end + 2
            else:
                halved = in_objective and self._halves_objective(tokens, end - 1)
            tokens.letters[start] = ord("v" if letters[start] == ord("[") else "w")
            tokens.indices[start], kept[start + 1 : end] = ~len(brackets), False
            brackets.append([(i, j, value / 2 if halved else value) for i, j, value in products])
        return tokens[kept] if brackets else tokens, brackets

    def _halves_objective(self, tokens: Tokens, place: int) -> bool:
        """Tell whether an objective's bracket is halved though no `/ 2` follows it."""
        if self._contents.writer is None:
            raise tokens.error(
                place,
                "CPLEX and Xpress halve an objective's [ ] even without '/ 2', and Gurobi does "
                "not; write '] / 2', and double the coefficients if they are meant in full",
            )
        return self._contents.writer in (Writer.CPLEX, Writer.XPRESS)

    def _default_to_binary(self, tokens: Tokens) -> None:
        """Make variables under `Integers` without bounds binary, if the dialect does so."""
        contents, columns = self._contents, tokens.indices
        unbounded = (view(contents.lower_lines)[columns] | view(contents.upper_lines)[columns]) == 0
        if contents.writer in (Writer.CPLEX, Writer.XPRESS):
            extend(contents.binaries, columns[unbounded])
        elif contents.writer is None and unbounded.any():
            place = int(unbounded.argmax())
            raise tokens.error(
                place,
                f"{contents.name(columns[place])} has no bound, so under Integers it is binary in "
                "CPLEX and Xpress, and any whole number in Gurobi; list it under Generals or "
                "Binaries instead",
            )

    def _thresholds(self, tokens: Tokens) -> None:
        """Read Xpress's `x > 2`, by which a semi-continuous variable is 0 or at least 2."""
        places = tokens.places(b">")
        columns, values = tokens.indices[places - 1], tokens.values[places + 1]
        message = "a semi-continuous variable takes a threshold or a lower bound, but not both"
        bounded = view(self._model.lower)[columns] != 0
        raise_first(bounded, lambda i: tokens.error(places[i], message))
        self._contents.set_bounds(columns, values, values * math.nan, tokens.lines[places])

    def _row_to_set(self, tokens: Tokens, start: int, end: int) -> None:
        """Read Xpress's `name: x + 2 y + 3 z = S2`, in which the coefficients are the weights."""
        line, labelled = tokens.lines[start], tokens.letters[start] == ord("L")
        name = tokens.labels[tokens.indices[start]] if labelled else None
        self._contents.start_set(line, name, int(tokens.values[end]))
        places = start + np.flatnonzero(np.isin(tokens.letters[start:end], list(b"vw")))
        for place, weight in zip(places, _coefficients(tokens, places).tolist()):
            self._contents.add_member(tokens.lines[place], int(tokens.indices[place]), weight)


def _coefficients(tokens: Tokens, places: Indices) -> Floats:
    """Return the coefficients of the variables at these places."""
    before = tokens.letters[places - 1]
    written = ((before == ord("n")) | (before == ord("s"))) & (tokens.letters[places] == ord("v"))
    values: Floats = tokens.values[places - (written & (places > 0))]
    return values


def _products(tokens: Tokens, letters: bytes, place: int) -> tuple[Products, int]:
    """Read the terms of a bracket from this place on. Return them, and the place after its ]."""
    ends: list[int] = []
    while letters[place : place + 1] != b"]":
        if ends and letters[place : place + 1] not in (b"s", b"w"):
            raise tokens.expected(place, "+, - or ]")
        match = _PRODUCT.match(letters, place)
        if not match or (match[0].endswith(b"n") and tokens.values[match.end() - 1] != 2):
            raise tokens.error(place, "a quadratic term is 'x ^ 2' or 'x * y'")
        ends.append(place := match.end())
    first = np.array(ends, np.intp) - 3
    second = np.where(tokens.letters[first + 1] == ord("*"), first + 2, first)
    terms = tokens.indices[first], tokens.indices[second], _coefficients(tokens, first)
    return list(zip(*(each.tolist() for each in terms))), place + 1


def _without_indicators(tokens: Tokens) -> tuple[Tokens, list[tuple[int, int, float]]]:
    """Take each `open = 1 ->` out. Return the place of what followed, the column and the value."""
    indicators: list[tuple[int, int, float]] = []
    kept = np.ones(len(tokens.letters), bool)
    for arrow in tokens.places(b"I").tolist():
        start = arrow - 3
        new_line = start <= 0 or tokens.lines[start - 1] != tokens.lines[start]
        first = new_line or tokens.letters[start - 1] == ord("L")
        condition = tokens.letters[max(start, 0) : arrow].tobytes()
        if not (first and condition in (b"v=n", b"v=s") and tokens.indices[start] >= 0):
            message = "an indicator is 'variable = 0' or 'variable = 1', then '->' and a row"
            raise tokens.error(arrow, message)
        if tokens.letters[arrow + 1 : arrow + 2].tobytes() in (b"", b"L"):
            raise tokens.expected(arrow + 1, "a row")
        kept[start : arrow + 1] = False
        place = start - 4 * len(indicators)
        indicators.append((place, int(tokens.indices[start]), float(tokens.values[arrow - 1])))
    return tokens[kept] if indicators else tokens, indicators


def _row_starts(tokens: Tokens) -> Mask:
    """Check the grammar of a block of rows, and tell which tokens start one."""
    ends_line = tokens.ends_line()
    on_right = tokens.among(b"ns") & tokens.among(b"<>=", -1)
    tokens.letters[np.flatnonzero(on_right & (ends_line | tokens.among(b"L", 1)))] = ord("r")
    tokens.check(_ROWS, _EXPECTED)
    # After `5 >= terms`, the next row starts where a term has no sign.
    unsigned = tokens.among(b"nv") & tokens.among(b"vw", -1)
    unsigned |= tokens.among(b"n") & tokens.among(b"ns", -1)
    raise_first(unsigned & ~np.roll(ends_line, 1), lambda place: tokens.expected(place, "+ or -"))
    starts = unsigned | tokens.among(b"L") | tokens.among(b"rT", -1)
    starts[:1] = True
    return starts


def _sides(
    tokens: Tokens, places: Indices, leading: Mask, owners: NDArray[np.integer]
) -> tuple[Floats, Floats]:
    """Return the lower and the upper bound that each comparison sets, or NaN.

    A `leading` comparison has its number on the left. `owners` holds each comparison's row or
    variable, and two comparisons with the same owner form a range.
    """
    letters = tokens.letters[places]
    crossed = (letters[1:] != letters[:-1]) | (letters[1:] == ord("="))
    message = "write a range as 'low <= ... <= high'"
    raise_first((owners[1:] == owners[:-1]) & crossed, lambda i: tokens.error(places[i], message))
    numbers = tokens.values[np.where(leading, places - 1, places + 1)]
    only_upper = letters == np.where(leading, ord(">"), ord("<"))
    only_lower = letters == np.where(leading, ord("<"), ord(">"))
    return np.where(only_upper, math.nan, numbers), np.where(only_lower, math.nan, numbers)
