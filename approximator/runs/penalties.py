"""A notice for points that pay a penalty, such as the cost of unmet demand in an energy model.

The client does not know the model. It finds the variables from the solutions alone: they are
negligible before an objective jumps, and their sum is proportional to its rise afterwards.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, Context
from itertools import chain, compress, repeat

import numpy as np

from approximator.core.result_data import ObjectiveResult, Point, ResultData
from approximator.core.tolerance import Floats
from approximator.views.details import SPARSE
from approximator.views.text import counted
from gap_oracle.text import shell_word

# An objective jumps if it grows by the factor `_FIRST_STEP` from one point to the next, and by the
# factor `_JUMP` within one more point.
_FIRST_STEP, _JUMP = 10, 100
# Before the jump, a variable has at most this share of its largest value.
_NEGLIGIBLE = 0.01
# A variable with a lower price per unit is taken to be the objective itself, or a part of it.
_LEAST_PRICE = 10
# The variables' sum may deviate from proportional by the share `_MOST_MISFIT` of the rise. Two
# misfits within `_SAME_FIT` of each other count as equal.
_MOST_MISFIT, _SAME_FIT = 0.05, 1e-6
_MOST_NAMED = 3
_START_OF_INDEX = re.compile(r"(?<=.)[\[(_.,]|(?<=[A-Za-z])\d")


def penalty_notices(result: ResultData) -> Iterator[str]:
    """One notice for each objective that jumps by orders of magnitude because of some variables."""
    if not all(isinstance(point.detail.get(SPARSE), dict) for point in result.points):
        return
    for index, objective in enumerate(result.objectives):
        sign = objective.sense.sign
        points = sorted(result.points, key=lambda point: sign * point.values[index])
        values = [sign * float(point.values[index]) for point in points]
        if not (cut := _jump(values, objective)):
            continue
        last = values[cut - 1]
        # The run's other solutions add data, which helps to tell the candidate variables apart.
        others = [each for each in result.certificate.solutions if SPARSE in each.detail]
        after = [
            *points[cut:],
            *(each for each in others if sign * each.values[index] >= values[cut]),
        ]
        rises = np.array([sign * each.values[index] - last for each in after])
        if names := _responsible(points[:cut], after, rises):
            limit = sign * float(Context(3, ROUND_CEILING).create_decimal(repr(last)))
            condition = f"{objective.name} {'<=' if sign > 0 else '>='} {limit:.15g}"
            options = counted(len(points) - cut, "option")
            yield (
                f"{objective.name} jumps from {sign * last:.3g} to {sign * values[cut]:.3g}, so "
                f"{options} may pay a penalty on {' or '.join(names)}. "
                f"To exclude such plans, add --where {shell_word(condition)}"
            )


def _jump(values: list[float], objective: ObjectiveResult) -> int:
    """The index of the first of the sorted `values` after a jump, or 0 if there is none."""
    near_zero = (objective.asked or {}).get("absolute", 0)
    for cut in range(1, len(values)):
        size, reached = max(abs(values[0]), abs(values[cut - 1])), max(values[cut : cut + 2])
        if size > near_zero and values[cut] >= _FIRST_STEP * size and reached >= _JUMP * size:
            return cut
    return 0


def _responsible(before: Sequence[Point], after: Sequence[Point], rises: Floats) -> list[str]:
    """Name the variables, or families of them, that most likely cause an objective's jump.

    `rises` holds the objective's increase at each point of `after`. A family is named if the sum of
    its variables is nearly proportional to those increases.
    """
    amounts = _new_variables(before, after)
    families = defaultdict[str, list[str]](list)
    for name in amounts:
        for end in [*(match.start() for match in _START_OF_INDEX.finditer(name)), len(name)]:
            families[name[:end]].append(name)
    fits: dict[tuple[str, ...], tuple[float, str]] = {}
    for prefix, members in families.items():
        total = np.sum([amounts[name] for name in members], axis=0)
        price = float(total @ rises / (total @ total))
        misfit = float(np.linalg.norm(price * total - rises) / np.linalg.norm(rises))
        # Of the prefixes with the same members, take the last that ends a bracket, or the first.
        is_clearer = tuple(members) not in fits or prefix[-1] in ")]"
        if price >= _LEAST_PRICE and misfit <= _MOST_MISFIT and is_clearer:
            fits[tuple(members)] = misfit, members[0] if len(members) == 1 else f"{prefix}*"
    best = min((misfit for misfit, _ in fits.values()), default=0.0)
    names = [name for misfit, name in fits.values() if misfit <= best + _SAME_FIT]
    return names[:_MOST_NAMED] + ["others"] * (len(names) > _MOST_NAMED)


def _new_variables(before: Sequence[Point], after: Sequence[Point]) -> dict[str, Floats]:
    """Return the magnitudes `after` the jump of each variable that is negligible `before` it."""
    earlier, later = ([_sizes(each.detail[SPARSE]) for each in side] for side in (before, after))
    names = list(dict.fromkeys(chain.from_iterable(later)))
    is_new = _largest(earlier, names) <= _NEGLIGIBLE * _largest(later, names)
    return {
        name: np.array([sizes.get(name, 0.0) for sizes in later])
        for name in compress(names, is_new)
    }


def _largest(solutions: Sequence[Mapping[str, float]], names: Sequence[str]) -> Floats:
    """Return the largest magnitude that each of the variables has in the solutions."""
    largest = np.zeros(len(names))
    for sizes in solutions:
        largest = np.maximum(largest, np.fromiter(map(sizes.get, names, repeat(0.0)), float))
    return largest


def _sizes(variables: Mapping[str, object]) -> dict[str, float]:
    return {name: abs(v) for name, v in variables.items() if isinstance(v, (int, float)) and v}
