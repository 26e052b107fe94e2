"""Nonlinear terms as expression graphs, which are evaluated and differentiated without a solver."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gap_oracle import InputError
from gap_oracle.light_dataclass import light_dataclass

# The limit on the total number of nodes in the formulas of one graph. A shared node counts once for
# each formula that uses it.
MOST_NODES = 5_000_000

# The functions of one argument, each with its derivative in terms of the argument u and value y.
FUNCTIONS: dict[str, tuple[Callable[[float], float], Callable[[float, float], float]]] = {
    "exp": (math.exp, lambda u, y: y),
    "log": (math.log, lambda u, y: 1 / u),
    "abs": (abs, lambda u, y: math.copysign(1, u)),
    "sin": (math.sin, lambda u, y: math.cos(u)),
    "cos": (math.cos, lambda u, y: -math.sin(u)),
    "tanh": (math.tanh, lambda u, y: 1 - y * y),
    "asin": (math.asin, lambda u, y: 1 / math.sqrt(1 - u * u)),
    "acos": (math.acos, lambda u, y: -1 / math.sqrt(1 - u * u)),
    "atan": (math.atan, lambda u, y: 1 / (1 + u * u)),
    "asinh": (math.asinh, lambda u, y: 1 / math.hypot(1, u)),
    "floor": (math.floor, lambda u, y: 0.0),
}
# An infinite slope, such as a square root's at 0, is replaced by the slope this far inside the
# domain.
_INSIDE = 1e-12


class Node(NamedTuple):
    """One operation: constant, variable, sum, product, quotient, power, or one of `FUNCTIONS`."""

    operation: str
    # The indices of the operands, which are earlier nodes.
    arguments: tuple[int, ...] = ()
    # The value of a constant, the column of a variable, or the exponent of a power.
    number: float = 0.0


@light_dataclass(eq=False)
class Formula:
    """A function of the variables. Its value is that of the last node."""

    nodes: tuple[Node, ...]

    @property
    def columns(self) -> list[int]:
        """The variables that it uses."""
        return [int(node.number) for node in self.nodes if node.operation == "variable"]

    def terms(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The terms that add up to the value at `x`. They are NaN outside its domain."""
        if (values := self._values(x)) is None:
            return np.full(1, np.nan)
        factors, terms = [0.0] * (len(values) - 1) + [1.0], []
        for place in reversed(range(len(values))):
            (operation, arguments, _), factor = self.nodes[place], factors[place]
            if operation == "sum":
                for argument in arguments:
                    factors[argument] += factor
            elif operation == "product" and self.nodes[arguments[0]].operation == "constant":
                factors[arguments[1]] += factor * values[arguments[0]]
            elif factor:
                terms.append(factor * values[place])
        return np.array(terms)

    def gradient(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The gradient, by reverse differentiation. It is 0 outside the domain."""
        gradient, values = np.zeros(len(x)), self._values(x) or []
        adjoints = [0.0] * (len(values) - 1) + [1.0]
        for place in reversed(range(len(values))):
            node = self.nodes[place]
            if node.operation == "variable":
                gradient[int(node.number)] += adjoints[place]
            elif node.arguments and adjoints[place]:
                slopes = _slopes(node, [values[each] for each in node.arguments], values[place])
                for argument, slope in zip(node.arguments, slopes):
                    adjoints[argument] += adjoints[place] * slope
        return np.where(np.isfinite(gradient), gradient, 0.0)

    def named(self, variables: Sequence[str]) -> list[Node | str]:
        """The nodes, with each variable's name in its place."""
        return [variables[int(n.number)] if n.operation == "variable" else n for n in self.nodes]

    def renumbered(self, places: Mapping[int, int] | NDArray[np.intp]) -> "Formula":
        """Return the formula with variable `j` moved to `places[j]`."""
        moved = (
            Node("variable", (), int(places[int(n.number)])) if n.operation == "variable" else n
            for n in self.nodes
        )
        return Formula(tuple(moved))

    def scaled(self, columns: NDArray[np.float64], scale: float = 1.0) -> "Formula":
        """Return the formula divided by `scale`, as a function of `x / columns`."""
        graph, places = Graph(), list[int]()
        for operation, arguments, number in self.nodes:
            place = graph.add(Node(operation, tuple(places[each] for each in arguments), number))
            is_variable = operation == "variable"
            places.append(graph.times(columns[int(number)], place) if is_variable else place)
        return graph.formula(graph.times(1 / scale, places[-1]))

    def _values(self, x: NDArray[np.float64]) -> list[float] | None:
        values: list[float] = []
        try:
            for node in self.nodes:
                if node.operation == "variable":
                    values.append(float(x[int(node.number)]))
                else:
                    values.append(_value(node, [values[each] for each in node.arguments]))
        except (ArithmeticError, ValueError):
            return None
        return values if all(map(math.isfinite, values)) else None


def _value(node: Node, arguments: Sequence[float]) -> float:
    match node.operation:
        case "constant":
            return node.number
        case "sum":
            return math.fsum(arguments)
        case "product":
            return arguments[0] * arguments[1]
        case "quotient":
            return arguments[0] / arguments[1]
        case "power":
            return math.pow(arguments[0], node.number)
    return float(FUNCTIONS[node.operation][0](arguments[0]))


def _slopes(node: Node, arguments: Sequence[float], value: float) -> Sequence[float]:
    """The partial derivative in each argument."""
    first = arguments[0]
    try:
        match node.operation:
            case "sum":
                return [1.0] * len(arguments)
            case "product":
                return arguments[1], first
            case "quotient":
                return 1 / arguments[1], -value / arguments[1]
            case "power":
                base = first or _INSIDE * (node.number < 1)
                return [node.number * math.pow(base, node.number - 1)]
            case "asin" | "acos":
                first *= 1 - _INSIDE
        return [FUNCTIONS[node.operation][1](first, value)]
    except ArithmeticError:
        return [0.0] * len(arguments)


class Graph:
    """Builds formulas. Methods that add a node return its index, and equal nodes share an index."""

    def __init__(self) -> None:
        self._nodes: list[Node] = []
        self._places: dict[Node, int] = {}
        self._copied = 0

    def add(self, node: Node) -> int:
        """Add a node. If all of its arguments are constants, it is folded into a constant."""
        numbers = [self.number(each) for each in node.arguments]
        if numbers and None not in numbers:
            try:
                node = Node("constant", (), _value(node, [each or 0.0 for each in numbers]))
            except (ArithmeticError, ValueError):
                listed = " and ".join(f"{each:g}" for each in numbers)
                raise InputError(f"the {node.operation} of {listed} has no value") from None
        if not math.isfinite(node.number):
            raise InputError(f"it holds the number {node.number}, which is not finite")
        if node not in self._places:
            _check_size(len(self._nodes))
            self._places[node] = len(self._nodes)
            self._nodes.append(node)
        return self._places[node]

    def number(self, place: int) -> float | None:
        """The value of a node, if it is a constant."""
        node = self._nodes[place]
        return node.number if node.operation == "constant" else None

    def constant(self, value: float) -> int:
        """Add a node for a constant."""
        return self.add(Node("constant", (), float(value) + 0.0))

    def variable(self, column: int) -> int:
        """Add a node for the variable of this column."""
        return self.add(Node("variable", (), column))

    def times(self, factor: float, place: int) -> int:
        """Add a node for `factor` times the node at `place`."""
        return place if factor == 1 else self.apply("product", self.constant(factor), place)

    def apply(self, name: str, *arguments: int) -> int:
        """Add an operation of `Node`, or one that can be built from them, such as "sqrt"."""
        if name == "sum" and len(arguments) < 2:
            return arguments[0] if arguments else self.constant(0)
        if name == "product":  # A constant factor goes first.
            arguments = tuple(sorted(arguments, key=lambda each: self.number(each) is None))
        if name == "quotient" and self.number(arguments[1]) == 0:
            raise InputError("it divides by 0")
        if name in ("sum", "product", "quotient") or name in FUNCTIONS:
            return self.add(Node(name, arguments))
        if name in ("min", "max"):
            return self._extreme(1 if name == "max" else -1, arguments)
        if name not in _REWRITTEN:
            raise InputError(
                f"{name} is not supported; state it with binary variables or Piecewise, or "
                "give the functions to oracle_server.from_callables"
            )
        return _REWRITTEN[name](self, *arguments)

    def power(self, base: int, exponent: int) -> int:
        """Add a power. With a variable exponent, it is defined for a positive base only."""
        if (number := self.number(exponent)) is None:
            return self.apply("exp", self.apply("product", exponent, self.apply("log", base)))
        return base if number == 1 else self.add(Node("power", (base,), number))

    def plus(self, number: float, place: int) -> int:
        """Add a node for `number` plus the node at `place`."""
        return self.apply("sum", self.constant(number), place)

    def formula(self, root: int) -> Formula:
        """Return the formula for `root`. Its node order is independent of the rest of the graph."""
        places: dict[int, int] = {}
        nodes, pending = list[Node](), [root]
        while pending:
            operation, arguments, number = self._nodes[place := pending.pop()]
            if place in places:
                continue
            if missing := [each for each in arguments if each not in places]:
                pending += [place, *reversed(missing)]
            else:
                places[place] = len(nodes)
                nodes.append(Node(operation, tuple(places[each] for each in arguments), number))
        self._copied += len(nodes)
        _check_size(self._copied)
        return Formula(tuple(nodes))

    def _extreme(self, sign: int, arguments: Sequence[int]) -> int:
        """Add a maximum (`sign` 1) or minimum (-1), as (a + b + sign * |a - b|) / 2."""
        extreme, *others = arguments
        for other in others:
            distance = self.apply("abs", self.apply("difference", extreme, other))
            extreme = self.times(0.5, self.apply("sum", extreme, other, self.times(sign, distance)))
        return extreme


def _check_size(nodes: int) -> None:
    if nodes > MOST_NODES:
        raise InputError(f"past the limit of {MOST_NODES:,} operations in nonlinear terms")


def _hyperbolic(g: Graph, u: int, sign: int) -> int:
    falling = g.times(sign, g.apply("exp", g.times(-1, u)))
    return g.times(0.5, g.apply("sum", g.apply("exp", u), falling))


def _acosh(g: Graph, u: int) -> int:
    return g.apply("log", g.apply("sum", u, g.apply("sqrt", g.plus(-1, g.apply("square", u)))))


def _atanh(g: Graph, u: int) -> int:
    logs = (g.apply("log", g.plus(1, g.times(sign, u))) for sign in (1, -1))
    return g.times(0.5, g.apply("difference", *logs))


_REWRITTEN: dict[str, Callable[..., int]] = {
    "power": Graph.power,
    "negation": lambda g, u: g.times(-1, u),
    "difference": lambda g, u, v: g.apply("sum", u, g.times(-1, v)),
    "square": lambda g, u: g.power(u, g.constant(2)),
    "sqrt": lambda g, u: g.power(u, g.constant(0.5)),
    "log10": lambda g, u: g.times(1 / math.log(10), g.apply("log", u)),
    "tan": lambda g, u: g.apply("quotient", g.apply("sin", u), g.apply("cos", u)),
    "ceil": lambda g, u: g.times(-1, g.apply("floor", g.times(-1, u))),
    "sinh": lambda g, u: _hyperbolic(g, u, -1),
    "cosh": lambda g, u: _hyperbolic(g, u, 1),
    "acosh": _acosh,
    "atanh": _atanh,
}
