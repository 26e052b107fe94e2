"""The solutions of a small model, found without a solver. Values are minimised."""

import math
from fractions import Fraction
from itertools import combinations, product

import numpy as np

# Stands in for a missing bound, so that every polyhedron has vertices enough.
FAR = 10**60
# A decimal is this share off in doubles, with the sum that it is in.
DECIMALS = Fraction(1, 2**50)
# The most continuous variables for which the vertices are enumerated.
_MOST_CONTINUOUS = 4


def truth_of(model):
    """The whole front where it can be enumerated, and otherwise as much of it as can be."""
    if len(model.continuous) > _MOST_CONTINUOUS:
        return Solutions([])
    if model.is_linear:
        return Front(_linear_pieces(model.as_fractions()))
    if model.continuous:
        return Solutions(_stationary_values(model))
    return Front([[values] for values in _integer_values(model.as_fractions())])


def values_at(model, x):
    """Both objectives, in exact arithmetic."""
    return tuple(
        dot(costs, x)
        + sum(Fraction(a) * x[i] * x[j] for (i, j), a in squares.items())
        + Fraction(constant)
        for costs, squares, constant in zip(model.costs, model.squares, model.constants)
    )


def dot(terms, x):
    return sum(Fraction(a) * x[j] for j, a in terms.items() if x[j])


def undominated(values):
    kept = []
    for value in sorted(map(tuple, values)):
        if not kept or value[1] < kept[-1][1]:
            kept.append(value)
    return kept


class Solutions:
    """Some of a model's solutions. They can refute a cover, but not a point."""

    is_whole = is_unbounded = False

    def __init__(self, values):
        self.solutions = undominated(values)

    def has_solution_below(self, corner):
        """Whether a solution is strictly better than `corner` in both objectives."""
        return any(a < corner[0] and b < corner[1] for a, b in self.solutions)


class Front:
    """`pieces` has, for each choice of the integers, the undominated values of its vertices."""

    is_whole = True

    def __init__(self, pieces):
        self._pieces = pieces
        self.solutions = undominated(values for piece in pieces for values in piece)
        self.is_unbounded = any(min(values) < -math.isqrt(FAR) for values in self.solutions)

    def has_solution_below(self, corner):
        """Whether a solution is strictly better than `corner` in both objectives."""
        return any(
            crosses(one, other, corner)
            for piece in self._pieces
            for i, one in enumerate(piece)
            for other in piece[i:]
        )


def crosses(one, other, corner):
    """Whether a point between `one` and `other`, which is further right, is below `corner`."""
    if not (one[0] < corner[0] and other[1] < corner[1]):
        return False
    if one[1] < corner[1] or other[0] < corner[0]:
        return True
    return (one[1] - corner[1]) * (other[0] - one[0]) < (corner[0] - one[0]) * (one[1] - other[1])


def _integer_choices(model):
    return product(
        *(range(int(a), int(b) + 1) if whole else [0] for a, b, whole in model.variables)
    )


def _linear_rows(model):
    """The rows, and the bounds of the linear objectives as rows."""
    objectives = zip(model.costs, model.squares, model.constants, model.bounds)
    return model.rows + [
        (costs, lower - constant, upper - constant)
        for costs, squares, constant, (lower, upper) in objectives
        if not squares and (lower, upper) != (-math.inf, math.inf)
    ]


def _integer_values(model):
    rows = _linear_rows(model)
    for x in _integer_choices(model):
        if all(side >= 0 for _, side in _planes(model, rows, x)):
            values = values_at(model, x)
            if all(value <= upper for value, (_, upper) in zip(values, model.bounds)):
                yield values


def _linear_pieces(model):
    rows, continuous, pieces = _linear_rows(model), model.continuous, []
    for integers in _integer_choices(model):
        found = []
        for vertex in _vertices(_planes(model, rows, integers), len(continuous)):
            x = list(integers)
            for j, value in zip(continuous, vertex):
                x[j] = value
            found.append(values_at(model, x))
        pieces += [undominated(found)] * bool(found)
    return pieces


def _planes(model, rows, integers):
    """The constraints at fixed integers, each as `normal @ continuous <= side` in whole numbers."""
    planes, continuous = [], model.continuous
    for terms, lower, upper in rows:
        normal, used = [Fraction(terms.get(j, 0)) for j in continuous], dot(terms, integers)
        # 1.9 + 4 <= 5.9 and 0.05 * 20 <= 1 hold, though not in doubles.
        sides = [side for side in (lower, upper) if math.isfinite(side) and any(normal)]
        share = DECIMALS * any(a.denominator > 1 for a in normal + sides)
        noise = 0 if any(normal) else DECIMALS * _decimal_size(terms, integers)
        for sign, side in (1, upper), (-1, lower):
            if math.isfinite(side):
                room = sign * (Fraction(side) - used)
                planes.append(([sign * a for a in normal], room + noise + share * abs(room)))
    for j in continuous:
        lower, upper, _ = model.variables[j]
        planes.append(([-(k == j) for k in continuous], -Fraction(max(lower, -FAR))))
        planes.append(([+(k == j) for k in continuous], Fraction(min(upper, FAR))))
    return [_whole(normal, side) for normal, side in planes]


def _stationary_values(model):
    """Values at the stationary points of weighted sums on every face, and between those points.

    This is in doubles, so each value is made a little worse than the one computed.
    """
    count = len(model.variables)
    rows = _linear_rows(model) + [({j: 1}, a, b) for j, (a, b, _) in enumerate(model.variables)]
    planes = [
        ([sign * terms.get(j, 0) for j in range(count)], sign * side)
        for terms, lower, upper in rows
        for sign, side in ((1, upper), (-1, lower))
        if math.isfinite(side)
    ]
    normals, sides = map(np.array, zip(*planes))
    costs = np.array([[terms.get(j, 0) for j in range(count)] for terms in model.costs])
    squares = np.zeros((2, count, count))
    for k, terms in enumerate(model.squares):
        for (i, j), a in terms.items():
            squares[k, i, j] = a
    points = _stationary_points(normals, sides, costs, squares + squares.transpose(0, 2, 1))
    sizes = np.abs(points) @ np.abs(normals.T) + np.abs(sides)
    points = np.unique(points[(points @ normals.T - sides <= 1e-13 * sizes).all(axis=1)], axis=0)
    random = np.random.default_rng(0)
    if len(points):
        shares, ends = random.random((300, 1)), random.choice(points, (2, 300))
        points = np.vstack([points, shares * ends[0] + (1 - shares) * ends[1]])
    linear, quadratic = points @ costs.T, np.einsum("pi,kij,pj->pk", points, squares, points)
    values = linear + quadratic + model.constants
    values += 1e-9 * (np.abs(linear) + np.abs(quadratic))
    return values[(values <= [upper for _, upper in model.bounds]).all(axis=1)].tolist()


def _stationary_points(normals, sides, costs, hessians):
    count, length = normals.shape[1], np.abs(sides).max() / np.abs(normals).max() or 1
    sizes = np.abs(costs).max(axis=1) + length * np.abs(hessians).max(axis=(1, 2))
    shares = np.r_[0, 1 / (1 + np.logspace(-3, 3, 40)), 1]
    weights = np.column_stack([shares, 1 - shares]) / np.where(sizes > 0, sizes, 1)
    hessian, gradient = np.tensordot(weights, hessians, 1), weights @ costs
    points = []
    for size in range(count + 1):
        for active in map(list, combinations(range(len(sides)), size)):
            if size and np.linalg.matrix_rank(normals[active]) < size:
                continue
            origin = np.linalg.pinv(normals[active]) @ sides[active]
            basis = np.linalg.svd(normals[active])[2][size:].T if size else np.eye(count)
            slope = (gradient + hessian @ origin) @ basis
            steps = np.linalg.pinv(basis.T @ hessian @ basis) @ -slope[..., None]
            found = origin + steps[..., 0] @ basis.T
            points.append(np.where(np.abs(found) < 1e-14 * length, 0, found))
    return np.vstack(points)


def _decimal_size(terms, x):
    return sum(abs(a * x[j]) for j, a in terms.items() if a.denominator > 1)


def _whole(normal, side):
    scale = math.lcm(*(Fraction(each).denominator for each in (*normal, side)))
    return [int(a * scale) for a in normal], int(side * scale)


def _vertices(planes, size):
    """By Cramer's rule."""
    for chosen in combinations(planes, size):
        if det := _determinant([normal for normal, _ in chosen]):
            tops = [
                _determinant([[*n[:k], side, *n[k + 1 :]] for n, side in chosen])
                for k in range(size)
            ]
            if all(
                det * (sum(a * t for a, t in zip(n, tops)) - side * det) <= 0 for n, side in planes
            ):
                yield [Fraction(top, det) for top in tops]


def _determinant(rows):
    if len(rows) < 2:
        return rows[0][0] if rows else 1
    return sum(
        (-1) ** k * a * _determinant([row[:k] + row[k + 1 :] for row in rows[1:]])
        for k, a in enumerate(rows[0])
        if a
    )
