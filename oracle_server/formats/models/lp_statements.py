"""The objectives, rows, bounds and sets of an LP file, read word by word."""

import math
from dataclasses import dataclass, field

from gap_oracle import Sense
from oracle_server.formats.models.lp_tokens import AT_LEAST, AT_MOST, COMPARISONS, Tokens, is_name
from oracle_server.formats.models.remarks import (
    MOST_OBJECTIVES,
    LineError,
    too_large,
    too_many_objectives,
)
from oracle_server.formats.models.special import SOS_KINDS, SpecialConstraints
from oracle_server.model.base import LARGEST_COEFFICIENT, quoted
from oracle_server.model.builder import ModelBuilder

ATTRIBUTES = ("priority", "weight", "abstol", "reltol")

Sides = list[tuple[str, float]]


@dataclass
class _Sum:
    terms: list[tuple[int, float]] = field(default_factory=list)
    products: list[tuple[int, int, float]] = field(default_factory=list)
    constant: float = 0.0


class Statements:
    def __init__(self, model: ModelBuilder, columns: dict[str, int]) -> None:
        self.model = model
        self.columns = columns
        self.special = SpecialConstraints(model)
        self.multiple = False

    def objective(self, tokens: Tokens, minimised: bool) -> None:
        name, sense = self.objective_heading(tokens, minimised)
        total = self._sum(tokens)
        self._add_products(
            self.model.add_objective(name, sense, total.terms, total.constant), total
        )

    def objective_heading(self, tokens: Tokens, minimised: bool) -> tuple[str, Sense]:
        model = self.model
        line, name = tokens.line(), tokens.label()
        if model.objectives and name is None:
            raise tokens.expected("+, - or Subject To")
        if model.objectives and not self.multiple:
            raise LineError(line, "several objectives need 'multi-objectives' after the sense")
        if name in model.rows:
            raise LineError(line, f"two objectives are called {quoted(name)}")
        if len(model.objectives) >= MOST_OBJECTIVES:
            raise too_many_objectives(line, "write the others as rows")
        while self.multiple and tokens.peek().lower() in ATTRIBUTES and tokens.peek(1) == "=":
            attribute, _ = tokens.take().lower(), tokens.take()
            if tokens.signed_number() < 0 and attribute == "weight":
                minimised = not minimised
        return name or "objective", Sense.MIN if minimised else Sense.MAX

    def constraint(self, tokens: Tokens) -> None:
        """A row, or an indicator: `name: open = 1 -> terms <= 5`."""
        model = self.model
        line = tokens.line()
        name = tokens.label() or f"R{len(model.rows) - len(model.objectives) + 1}"
        total, lower, upper = self._relation(tokens)
        if tokens.skip("->"):
            if [value for _, value in total.terms] != [1] or lower != upper or total.products:
                raise LineError(line, "an indicator starts with 'variable = 0' or 'variable = 1'")
            self.special.add_indicator(line, len(model.rows), total.terms[0][0], lower)
            total, lower, upper = self._relation(tokens)
        if tokens.continues_line() and not tokens.at_label():
            raise tokens.expected("the row to end after one number on its right-hand side")
        self._add_products(model.add_row(name, total.terms, lower, upper), total)

    def bound(self, tokens: Tokens) -> None:
        """`x <= 5`, `5 >= x`, `1 <= x <= 5`, `x = 5` or `x free`."""
        model = self.model
        sides = _leading_side(tokens)
        column = self.variable(tokens)
        if not sides and tokens.peek().lower() == "free":
            tokens.take()
            sides = [(AT_LEAST, -math.inf), (AT_MOST, math.inf)]
        elif not sides or tokens.peek() in COMPARISONS:
            sides.append((tokens.comparison(), tokens.signed_number()))
        bounds = _narrowed(tokens, model.lower[column], model.upper[column], sides)
        model.lower[column], model.upper[column] = bounds

    def sos(self, tokens: Tokens) -> None:
        """`name: S2 :: x:1 y:2`, where the name may be left out."""
        line = tokens.line()
        name = None if tokens.peek(2) == ":" else tokens.label()
        if tokens.peek().upper() not in SOS_KINDS or (tokens.peek(1), tokens.peek(2)) != (":", ":"):
            raise tokens.expected("S1:: or S2::")
        self.special.start_set(line, name, tokens.take())
        tokens.take(), tokens.take()
        while tokens.peek(1) == ":" and tokens.peek(2) != ":" and not is_name(tokens.peek(2)):
            if not is_name(tokens.peek()):
                raise tokens.expected("a variable")
            line, column, _ = tokens.line(), self._column(tokens.take()), tokens.take()
            self.special.add_member(line, column, tokens.signed_number())

    def variable(self, tokens: Tokens) -> int:
        return self._column(tokens.name())

    def _column(self, name: str) -> int:
        if name not in self.columns:
            self.columns[name] = self.model.add_variable(name)
        return self.columns[name]

    def _relation(self, tokens: Tokens) -> tuple[_Sum, float, float]:
        """`terms <= 5`, `5 >= terms` or `1 <= terms <= 5`."""
        sides = _leading_side(tokens)
        total = self._sum(tokens)
        if not sides or tokens.peek() in COMPARISONS:
            sides.append((tokens.comparison(), tokens.signed_number()))
        lower, upper = _narrowed(tokens, -math.inf, math.inf, sides)
        return total, lower - total.constant, upper - total.constant

    def _sum(self, tokens: Tokens) -> _Sum:
        """It may be empty."""
        total = _Sum()
        more = tokens.peek() and tokens.peek() not in COMPARISONS and not tokens.at_label()
        while more:
            value, written = _coefficient(tokens)
            if tokens.skip("["):
                total.products += self._bracket(tokens, value)
            elif written and (not is_name(tokens.peek()) or tokens.at_label()):
                total.constant += value
            else:
                total.terms.append((self.variable(tokens), value))
            more = tokens.peek() in ("+", "-")
        return total

    def _bracket(self, tokens: Tokens, factor: float) -> list[tuple[int, int, float]]:
        """What follows the [ of `[ x ^ 2 + 3 x * y ]`, with the `/ 2` that an objective adds."""
        products: list[tuple[int, int, float]] = []
        while not tokens.skip("]"):
            if products and tokens.peek() not in ("+", "-"):
                raise tokens.expected("+, - or ]")
            value, _ = _coefficient(tokens)
            first = second = self.variable(tokens)
            if tokens.skip("*"):
                second = self.variable(tokens)
            elif not (tokens.skip("^") and tokens.skip("2")):
                raise LineError(tokens.line(), "a quadratic term is 'x ^ 2' or 'x * y'")
            products.append((first, second, value))
        if tokens.skip("/"):
            if tokens.signed_number() != 2:
                raise LineError(tokens.line(-1), "quadratic terms can be divided by 2 only")
            factor /= 2
        return [(first, second, factor * value) for first, second, value in products]

    def _add_products(self, row: int, total: _Sum) -> None:
        for product in total.products:
            self.model.add_product(row, *product)


def _coefficient(tokens: Tokens) -> tuple[float, bool]:
    value, written = tokens.coefficient()
    if abs(value) >= LARGEST_COEFFICIENT:
        raise too_large(tokens.line(-1), value)
    return value, written


def _leading_side(tokens: Tokens) -> Sides:
    """A number and a comparison before the terms, turned round to stand after them."""
    if not tokens.at_leading_side():
        return []
    number, comparison = tokens.signed_number(), tokens.comparison()
    return [({AT_MOST: AT_LEAST, AT_LEAST: AT_MOST}.get(comparison, comparison), number)]


def _narrowed(tokens: Tokens, lower: float, upper: float, sides: Sides) -> tuple[float, float]:
    if len(sides) == 2 and {sides[0][0], sides[1][0]} != {AT_MOST, AT_LEAST}:
        raise LineError(tokens.line(-1), "write a range as 'low <= ... <= high'")
    for comparison, number in sides:
        lower = lower if comparison == AT_MOST else number
        upper = upper if comparison == AT_LEAST else number
    return lower, upper
