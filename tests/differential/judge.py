"""Finds the false claims in a result, given the model and solutions that are known to exist."""

import math
from fractions import Fraction
from itertools import pairwise

from tests.differential.truth import FAR, Solutions, crosses, dot, undominated, values_at

# A solution may miss a row by this much, and a value may be better than is feasible by this share.
MISS = Fraction(1, 10**6)
# Values are written with fifteen digits, and decimal data is no more exact.
DIGITS = Fraction(1, 10**13)
# Turns a closed limit into an open one.
_TINY = Fraction(1, FAR)


def false_claims(model, result, truth):
    """Every claim of the result that the model or the truth refutes."""
    faults = [
        fault for point in result.points for fault in _point_faults(model, result, point, truth)
    ]
    if result.status == "complete" and result.size_lower_bound > len(result.points):
        faults.append("size_lower_bound exceeds the size of a cover")
    return faults + cover_faults(model, result, truth)


def cover_faults(model, result, truth):
    """The claims about all solutions that one in `truth` refutes."""
    region = _region(model, result)
    if result.status == "infeasible":
        return ["called infeasible"] * truth.has_solution_below(region)
    points, faults = sorted(_minimised(model, point.values) for point in result.points), []
    covers = _blends_cover if result.covers == "blends" else _points_cover
    for claim in ("proved", "asked")[: 1 + (result.status == "complete")]:
        tolerances = [getattr(objective, claim) for objective in result.objectives]
        if all(tolerances) and not covers(points, tolerances, truth, region):
            faults.append(f"a solution lies outside the {claim} tolerance")
    return faults


def solutions_of(model, result, factors=(1, 1)):
    """A result's points as solutions that exist, in other units, less what rounding may gain."""
    values = []
    for point in result.points:
        errors = _errors(model, result, point)
        pairs = zip(_minimised(model, point.values), errors, factors)
        values.append([(value + error) * Fraction(factor) for value, error, factor in pairs])
    return Solutions(values)


def _minimised(model, values):
    return tuple(sign * Fraction(value) for sign, value in zip(model.signs, values))


def _region(model, result):
    limits = [(result.region or {}).get(objective.name) for objective in result.objectives]
    return [
        math.inf if limit is None else sign * Fraction(limit) + _TINY
        for sign, limit in zip(model.signs, limits)
    ]


def _variables(model, point):
    given = point.detail["variables"]
    return [Fraction(given.get(f"x{j}", 0)) for j in range(len(model.variables))]


def _errors(model, result, point):
    """How far each of a point's values may be from the truth."""
    x, errors = _variables(model, point), []
    for k, (value, declared) in enumerate(zip(point.values, result.certificate.declared)):
        size = sum(abs(Fraction(a) * x[j]) for j, a in model.costs[k].items())
        size += sum(abs(Fraction(a) * x[i] * x[j]) for (i, j), a in model.squares[k].items())
        value = abs(Fraction(value))
        rounding = Fraction(declared.rounding) + _TINY
        errors.append(MISS * min(value, size) + DIGITS * (size + value) + rounding)
    return errors


def _point_faults(model, result, point, truth):
    x, continuous = _variables(model, point), model.continuous
    bounds = [({j: 1}, lower, upper) for j, (lower, upper, _) in enumerate(model.variables)]
    # Interior-point solvers meet a row to a share of its terms.
    share = DIGITS if model.is_linear else MISS
    for terms, lower, upper in model.rows + bounds:
        leeway = MISS + share * sum(abs(Fraction(terms.get(j, 0)) * x[j]) for j in continuous)
        if not lower <= dot(terms, x) + leeway or not dot(terms, x) - leeway <= upper:
            yield f"{point} breaks a row or a bound"
    if any(whole and value.denominator > 1 for value, (*_, whole) in zip(x, model.variables)):
        yield f"{point} has a fractional integer"
    stated, errors = _minimised(model, point.values), _errors(model, result, point)
    for k, (value, actual, error) in enumerate(zip(stated, values_at(model, x), errors)):
        # The true value of a blend is at most the blend of the values.
        may_be_better = model.is_convex and model.squares[k]
        if actual > value + error or (actual < value - error and not may_be_better):
            yield f"the values of {point} are not those of its variables"
        lower, upper = model.bounds[k]
        if actual + error + MISS < lower or actual - error - MISS > upper:
            yield f"{point} breaks a bound on an objective"
        if value - error > _region(model, result)[k]:
            yield f"{point} lies outside the region"
    if truth.is_whole and not truth.has_solution_below([a + b for a, b in zip(stated, errors)]):
        yield f"{point} is better than is feasible"


def _points_cover(points, tolerances, truth, region):
    edges = [[_threshold(v, t) for v, t in zip(point, tolerances)] for point in points]
    steps = pairwise([(-math.inf, math.inf), *undominated(edges), (math.inf, -math.inf)])
    return not any(
        truth.has_solution_below((min(right[0], region[0]), min(left[1], region[1])))
        for left, right in steps
    )


def _blends_cover(points, tolerances, truth, region):
    for values in truth.solutions:
        if all(value < limit for value, limit in zip(values, region)):
            reach = [-_threshold(-Fraction(v), t) + _TINY for v, t in zip(values, tolerances)]
            segments = [(a, b) for i, a in enumerate(points) for b in points[i:]]
            if not any(crosses(one, other, reach) for one, other in segments):
                return False
    return True


def _threshold(value, tolerance):
    """The best value that `value` covers."""
    error = DIGITS * abs(value)
    if "absolute" in tolerance:
        return value - Fraction(tolerance["absolute"]) * (1 + DIGITS) - error
    factor = 1 + Fraction(tolerance["relative"])
    return (value / factor if value >= 0 else value * factor) - error
