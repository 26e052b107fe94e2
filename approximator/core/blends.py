"""Blends of solutions, as `convex` in oracle.proto defines them."""

import math
from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np

from approximator.core.result_data import Number, is_long_table, plain_number, plain_numbers


def blended_values(shares: Sequence[float], rows: Sequence[Sequence[Number]]) -> tuple[Number, ...]:
    """The weighted mean of `rows`, by `shares` that sum to 1."""
    return tuple([_blended_number(shares, column) for column in zip(*rows)])


def blended_detail(shares: Sequence[float], details: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Blend the solutions' details key by key.

    A missing number counts as 0. Lists and text are kept only where all the details agree.
    """
    keys = dict.fromkeys(chain.from_iterable(details))
    if all(map(is_long_table, details)):
        rows = [np.fromiter(map(each.get, keys, repeat(0)), float, len(keys)) for each in details]
        totals = np.dot(shares, rows).clip(np.min(rows, axis=0), np.max(rows, axis=0))
        return dict(zip(keys, plain_numbers(totals)))
    blend: dict[str, Any] = {}
    for key in keys:
        values = [detail.get(key, 0) for detail in details]
        if all(type(value) in (int, float) for value in values):
            blend[key] = _blended_number(shares, values)
        elif all(isinstance(detail.get(key, {}), dict) for detail in details):
            blend[key] = blended_detail(shares, [detail.get(key, {}) for detail in details])
        elif all(key in detail and detail[key] == values[0] for detail in details):
            blend[key] = values[0]
    return blend


def _blended_number(shares: Sequence[float], values: Sequence[Number]) -> Number:
    """Return the weighted mean, clipped to the range of `values` so that equal ones stay exact."""
    total = math.fsum([share * value for share, value in zip(shares, values)])
    return plain_number(min(max(total, min(values)), max(values)))
