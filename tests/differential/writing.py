"""A model as an LP file, in one of the many ways in which people state the same thing."""

import math
from decimal import Decimal

from tests.differential.model import INF


def write_lp(model, path, draw, plain=False):
    """Write the file, and return the `objectives` argument of `load`.

    Unless `plain`, an objective may be a variable with a defining equation, a bound may be a row,
    and a row may be repeated. The order of rows and terms is random.
    """
    file = _LpFile(draw, 0 if plain else 1)
    for j, (lower, upper, integer) in enumerate(model.variables):
        file.variable(f"x{j}", lower, upper, integer)
    for terms, lower, upper in model.rows:
        file.constraint({f"x{j}": a for j, a in terms.items()}, {}, lower, upper)
    for k in range(2):
        _objective(file, model, k)
    path.write_text(file.text())
    return {f"f{k}": "min" if sign > 0 else "max" for k, sign in enumerate(model.signs)}


def _objective(file, model, k):
    sign, name = model.signs[k], f"f{k}"
    terms = {f"x{j}": sign * a for j, a in model.costs[k].items()}
    squares = {pair: sign * a for pair, a in model.squares[k].items()}
    constant = sign * model.constants[k]
    lower, upper = sorted(sign * side for side in model.bounds[k])
    # A quadratic equation would make a convex model nonconvex.
    if not (squares and model.convex_objectives) and file.chance(0.6):
        factor = file.draw.choice([1, -1, -1, 2])
        file.variable(name, lower, upper, integer=False)
        terms = _times(terms, factor) | {name: -factor}
        file.constraint(terms, _times(squares, factor), -factor * constant, -factor * constant)
    else:
        file.objective(name, sign, terms, squares, constant)
        file.constraint(terms, squares, _minus(lower, constant), _minus(upper, constant))


def _minus(number, other):
    return float(Decimal(repr(number)) - Decimal(repr(other)))


def _times(terms, factor):
    return {key: factor * a for key, a in terms.items()}


class _LpFile:
    def __init__(self, draw, variety):
        self.draw, self._variety = draw, variety
        self._objectives, self._rows, self._bounds, self._integers = [], [], [], []

    def chance(self, probability):
        return self.draw.random() < probability * self._variety

    def variable(self, name, lower, upper, integer):
        if self.chance(0.2):
            self.constraint({name: 1.0}, {}, lower, upper)
            lower, upper = self.draw.choice([(-INF, INF), (lower, INF), (lower, upper)])
        self._bounds.append(f" {lower!r} <= {name} <= {upper!r}")
        self._integers += [name] * integer

    def objective(self, name, sign, terms, squares, constant):
        body = self._sum(terms, _times(squares, 2)) + " / 2" * bool(squares)
        self._objectives.append(f" {name}: Weight={sign}\n  {body} {constant:+}")

    def constraint(self, terms, squares, lower, upper):
        if self.chance(0.2):
            terms, squares, lower, upper = _times(terms, -1), _times(squares, -1), -upper, -lower
        body = self._sum(terms, squares)
        if lower == upper:
            rows = [f"{body} = {upper!r}"]
        elif math.isfinite(upper - lower) and not squares and self.chance(0.5):
            rows = [f"{lower!r} <= {body} <= {upper!r}"]
        else:
            sides = (">=", lower), ("<=", upper)
            rows = [f"{body} {sense} {side!r}" for sense, side in sides if math.isfinite(side)]
        self._rows += rows * (2 if self.chance(0.15) else 1)

    def text(self):
        for lines in self._rows, self._bounds:
            self.draw.shuffle(lines)
        head = ["Minimize multi-objectives", *self._objectives]
        rows = [f" r{i}: {row}" for i, row in enumerate(self._rows)]
        lines = [*(head if self._objectives else ["Minimize", " obj: 0 x0"]), "Subject To", *rows]
        lines += ["Bounds", *self._bounds, "Generals", *self._integers, "End", ""]
        return "\n".join(lines)

    def _sum(self, terms, squares):
        parts = [f"{a:+} {name}" for name, a in terms.items() if a] or ["0 x0"]
        self.draw.shuffle(parts)
        products = [
            f"{a:+} x{i} ^ 2" if i == j else f"{a:+} x{i} * x{j}" for (i, j), a in squares.items()
        ]
        return " ".join(parts + (["+ [", *products, "]"] if products else []))
