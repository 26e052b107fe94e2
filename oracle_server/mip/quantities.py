"""Quantities that are functions of a model's variables."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import repeat
from typing import NamedTuple

import numpy as np

from gap_oracle import Quantity
from oracle_server.base import fingerprint
from oracle_server.model.base import Floats, ModelObjective
from oracle_server.quantities import Detail, Measures


class Function(NamedTuple):
    """A quantity, and its value at a vector of the variables."""

    declared: Quantity
    at: Callable[[Floats], float | None]


def of_variables(variables: Sequence[str], functions: Sequence[Function]) -> Measures | None:
    """Return the measures that evaluate `functions` on a solution's detail, or None if empty."""
    if not functions:
        return None
    declared = tuple(each.declared for each in functions)
    return Measures(declared, partial(_values, variables, [each.at for each in functions]))


def function_of(variables: Sequence[str], expression: ModelObjective) -> Function:
    """A part of a model as a quantity. Its digest ignores its label and the variables' order."""
    used, quadratic = np.flatnonzero(expression.costs).tolist(), expression.quadratic
    terms = sorted(zip([[variables[j]] for j in used], expression.costs[used].tolist()))
    if quadratic:
        pairs = [
            sorted([variables[i], variables[j]]) for i, j in zip(quadratic.first, quadratic.second)
        ]
        terms += sorted(zip(pairs, quadratic.values.tolist()))
    named = [expression.formula.named(variables)] if expression.formula else []
    digest = fingerprint("expression", terms, float(expression.constant), *named)
    declared = Quantity(expression.name, expression.unit, digest, affine=not expression.is_curved)
    return Function(declared, partial(_value, expression))


def _values(
    variables: Sequence[str], functions: Sequence[Callable[[Floats], float | None]], detail: Detail
) -> list[float | None]:
    x = np.fromiter(map(detail["variables"].get, variables, repeat(0.0)), float, len(variables))
    return [at(x) for at in functions]


def _value(expression: ModelObjective, x: Floats) -> float:
    # Fifteen digits turn 0.1 + 0.2 into 0.3.
    return float(f"{expression.value(x):.15g}")
