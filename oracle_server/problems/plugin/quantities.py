"""The quantities of a user's own solver, which it returns or which its details hold."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

from gap_oracle import InputError, Quantity
from oracle_server.base import fingerprint
from oracle_server.problems.plugin import failures
from oracle_server.quantities import Detail, Measures
from oracle_server.spec import QuantitySpec


def measures_of(quantities: Sequence[QuantitySpec]) -> Measures | None:
    """Return the measures that compute `quantities` from a detail, or None if there are none.

    A quantity is the name of a number in the detail, a function of the detail, or a `Quantity`.
    """
    if not quantities:
        return None
    declared, functions = zip(*map(_measure, quantities))
    return Measures(declared, partial(_values, functions))


def _measure(quantity: QuantitySpec) -> tuple[Quantity, Callable[[Detail], Any]]:
    if isinstance(quantity.target, Quantity):
        return quantity.target, partial(_entry, quantity.text)
    if callable(quantity.target):
        return Quantity(quantity.text), quantity.target
    if (match := quantity.resolve(lambda name: None if "=" in name else name)) is None:
        raise InputError(
            f"the quantity {quantity.text} must be the name of a number in the detail, or a "
            "function of the detail"
        )
    label, key = match
    # The quantity is affine, because a convex oracle promises that details can be interpolated.
    return Quantity(label or key, "", fingerprint("detail", key), affine=True), partial(_entry, key)


def _entry(key: str, detail: Detail) -> Any:
    """Look `key` up in the detail, and then in its nested mappings. Return None if absent."""
    mappings = [detail, *(each for each in detail.values() if isinstance(each, dict))]
    return next((each[key] for each in mappings if key in each), None)


def _values(functions: Sequence[Callable[[Detail], Any]], detail: Detail) -> list[float | None]:
    values = []
    for function in functions:
        with failures.in_one_line():
            try:
                values.append(function(detail))
            except ArithmeticError:  # A ratio, say, has no value at some solutions.
                values.append(None)
    return [float(value) if isinstance(value, Real) else None for value in values]
