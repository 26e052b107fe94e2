"""Writes nonlinear rows as a solver's expressions, using only the operations that it has."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Any

from oracle_server.model.base import Row
from oracle_server.model.formulas import Formula, Node

# Solvers read expressions recursively, so an auxiliary variable replaces any deeper expression.
_DEEPEST = 30


class Expressions(ABC):
    """A solver's expressions in the variables `x`. They take Python's arithmetic operators."""

    def __init__(self, x: Sequence[Any]) -> None:
        self._x = x

    @abstractmethod
    def function(self, name: str, argument: Any) -> Any:
        """Apply one of the solver's functions of one argument."""

    def activity(self, row: Row) -> Any:
        """The sum of a row's terms."""
        x = self._x
        terms = [value * x[j] for j, value in zip(row.columns.tolist(), row.values.tolist())]
        if squares := row.quadratic:
            products = zip(squares.first.tolist(), squares.second.tolist(), squares.values.tolist())
            terms += [value * x[i] * x[j] for i, j, value in products]
        return _total([*terms, self._formula(row.formula)] if row.formula else terms)

    def _formula(self, formula: Formula) -> Any:
        made: list[Any] = []
        for node in formula.nodes:
            made.append(self._node(node, [made[each] for each in node.arguments]))
        return made[-1]

    def _node(self, node: Node, arguments: Sequence[Any]) -> Any:
        match node.operation:
            case "constant":
                return node.number
            case "variable":
                return self._x[int(node.number)]
            case "sum":
                return _total(arguments)
            case "product":
                return arguments[0] * arguments[1]
            case "quotient":
                return arguments[0] / arguments[1]
            case "power":
                return arguments[0] ** node.number
        return self._unary(node.operation, arguments[0])

    def _unary(self, name: str, u: Any) -> Any:
        return self.function(name, u)


class Factorable(Expressions):
    """Uses only the functions exp, log, abs, sin and cos, with auxiliary variables for others."""

    @abstractmethod
    def variable(self, lower: float, upper: float, integer: bool = False) -> Any:
        """Add an auxiliary variable."""

    @abstractmethod
    def constrain(self, expression: Any, lower: float, upper: float) -> None:
        """Add a constraint."""

    def add_rows(self, rows: Sequence[Row]) -> None:
        """Add rows with all of their terms."""
        for row in rows:
            self.constrain(self.activity(row), row.lower, row.upper)

    def _formula(self, formula: Formula) -> Any:
        """Convert a formula, with an auxiliary variable for each deep or shared subexpression.

        A solver's expression is a tree, so it would otherwise repeat every shared subexpression.
        """
        uses = Counter(each for node in formula.nodes for each in node.arguments)
        made: list[Any] = []
        depths: list[int] = []
        for place, node in enumerate(formula.nodes):
            depth = 1 + max((depths[each] for each in node.arguments), default=-1)
            inner = formula.nodes[node.arguments[0]] if node.operation == "atan" else None
            if inner and inner.operation == "quotient":
                expression = self._angle(*(made[each] for each in inner.arguments))
            else:
                expression = self._node(node, [made[each] for each in node.arguments])
            if depth > _DEEPEST or (depth > 1 and uses[place] > 1):
                expression, depth = self._named(expression), 0
            made.append(expression)
            depths.append(depth)
        return made[-1]

    def _unary(self, name: str, u: Any) -> Any:
        match name:
            case "atan":
                return self._angle(u, 1.0)
            case "asin" | "acos":
                least = -math.pi / 2 if name == "asin" else 0.0
                y = self.variable(least, least + math.pi)
                self.constrain(self.function(name[1:], y) - u, 0.0, 0.0)
            case "asinh":
                y = self.variable(-math.inf, math.inf)
                self.constrain(self.function("exp", y) - self.function("exp", -y) - 2 * u, 0.0, 0.0)
            case "tanh":  # In this form, no term overflows.
                size = self.function("abs", u := self._named(u))
                rising, falling = (self.function("exp", sign * u - size) for sign in (1.0, -1.0))
                y = self.variable(-1.0, 1.0)
                self.constrain(y * (rising + falling) - rising + falling, 0.0, 0.0)
            case "floor":  # At a whole u, y may also be u - 1. This relaxation keeps bounds valid.
                y = self.variable(-math.inf, math.inf, integer=True)
                self.constrain(u - y, 0.0, 1.0)
            case _:
                return self.function(name, u)
        return y

    def _angle(self, rise: Any, run: Any) -> Any:
        """atan(rise / run), without the division."""
        y = self.variable(-math.pi / 2, math.pi / 2)
        self.constrain(run * self.function("sin", y) - rise * self.function("cos", y), 0.0, 0.0)
        return y

    def _named(self, expression: Any) -> Any:
        y = self.variable(-math.inf, math.inf)
        self.constrain(expression - y, 0.0, 0.0)
        return y


def _total(terms: Sequence[Any]) -> Any:
    """The sum of `terms`, added pairwise because each addition may copy its operands."""
    if len(terms) < 2:
        return terms[0] if terms else 0.0
    return _total(terms[: len(terms) // 2]) + _total(terms[len(terms) // 2 :])
