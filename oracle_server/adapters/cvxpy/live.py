"""The user's side of a CVXPY problem: its names, its expressions, and a solution put back."""

import copy
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, repeat
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.reductions.solution import Solution
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem

from gap_oracle import InputError, Sense
from gap_oracle.text import abridged, did_you_mean
from oracle_server.adapters.arrays import Columns, distinct, indexed_names
from oracle_server.adapters.base import (
    Point,
    Request,
    no_objective,
    warn_of_constant,
)
from oracle_server.adapters.cvxpy.duals import DualValues
from oracle_server.adapters.cvxpy.statement import Statement, copied, dense, holds
from oracle_server.certify import stored, tolerances
from oracle_server.model.base import Floats
from oracle_server.spec import ObjectiveSpec, QuantitySpec, check_labels

_NESTED = (indicator, PartialProblem, SuppFuncAtom)


class LiveProblem:
    """Holds the user's problem, which stays in the user's process."""

    def __init__(self, problem: Any, request: Request) -> None:
        self._problem = problem
        given = [_scalar(name, expression) for name, expression in request.expressions()]
        found = {v.id: v for part in (problem, *given) for v in part.variables()}
        self._variables = [found[key] for key in sorted(found)]
        if not found:
            raise InputError("this CVXPY problem has no variables")
        for variable in self._variables:
            if variable.is_complex():
                raise InputError(f"{variable.name()} is complex; state it as two real variables")
        # CVXPY's default names, such as var123, use a global counter and differ between runs.
        self._titles = distinct(
            f"var{place}" if variable.name() == f"var{variable.id}" else variable.name()
            for place, variable in enumerate(self._variables)
        )
        self._starts = np.cumsum([0, *(variable.size for variable in self._variables)])
        self._objectives: dict[str, Any] = {}
        self.senses: dict[str, Sense] = {}
        # By id, each parameter of the statement and its value at load.
        self._parameters: dict[int, tuple[Any, Any]] = {}

    @cached_property
    def _columns(self) -> Columns:
        names = tuple(chain.from_iterable(self._names()))
        return Columns(distinct(names) if "[" in "".join(self._titles) else names, self._check)

    def _names(self) -> Iterator[list[str]]:
        for title, variable in zip(self._titles, self._variables):
            yield indexed_names(title, [list(map(str, range(size))) for size in variable.shape])

    def statement(self, request: Request) -> Statement:
        """A copy of the problem with the requested objectives, and its parameters fixed."""
        objectives = request.objectives or self._own_objective()
        requested = [self._resolved(asked, request) for asked in objectives]
        check_labels([asked.text for asked in requested])
        self._objectives = {asked.text: asked.target for asked in requested}
        senses = self.senses = {asked.text: asked.sense for asked in requested}
        costs = [_fixed(o.target if o.sense is Sense.MIN else -o.target) for o in requested]
        for asked, cost in zip(requested, costs):
            if not cost.is_convex():
                shape = "convex" if asked.sense is Sense.MIN else "concave"
                raise InputError(
                    f"the objective {asked.text} is not {shape} by CVXPY's rules (DCP); "
                    "check its sense, or restate it"
                )
            if not cost.variables():
                warn_of_constant(asked.text, float(asked.target.value))
        constraints = list(map(_fixed, self._problem.constraints))
        for place, constraint in enumerate(constraints):
            if not constraint.is_dcp():
                raise InputError(
                    f"constraints[{place}], {_short(self._problem.constraints[place])}, "
                    "is not convex by CVXPY's rules (DCP); restate it"
                )
        constraints += self._where(request, senses)
        statement = Statement(
            tuple(senses),
            tuple(senses.values()),
            tuple(costs),
            tuple(constraints),
            tuple(self._variables),
            self._columns.names,
            tuple(self._quantity(asked, request) for asked in request.quantities),
        )
        statement = copied(statement)
        for variable in statement.variables:
            _fix_bounds(variable)
        parts = (*self._objectives.values(), *self._problem.constraints, *self._variables)
        self._parameters = {id(p): (p, copy.copy(p.value)) for e in parts for p in e.parameters()}
        return statement

    def changed_parameter(self) -> str:
        """The name of a parameter whose value is not that at load, if any."""
        for parameter, then in self._parameters.values():
            if parameter.value is None or not _same(parameter.value, then):
                return str(parameter.name())
        return ""

    def _own_objective(self) -> list[ObjectiveSpec]:
        objective = self._problem.objective
        if not objective.variables():
            raise no_objective("CVXPY")
        sense = Sense.MAX if isinstance(objective, cp.Maximize) else Sense.MIN
        return [ObjectiveSpec("objective", sense, objective)]

    def _resolved(self, asked: ObjectiveSpec, request: Request) -> ObjectiveSpec:
        label, expression = request.resolve(asked, [self._named], self._unknown)
        return ObjectiveSpec(label, asked.sense, _scalar(label, expression))

    def _quantity(self, asked: QuantitySpec, request: Request) -> tuple[str, Any]:
        label, given = request.resolve(asked, [self._named], self._unknown)
        expression, own = _scalar(label, given), {variable.id for variable in self._variables}
        for variable in expression.variables():
            if variable.id not in own:
                raise InputError(f"{label}: the variable {variable.name()} is not in this problem")
        return label, _fixed(expression)

    def _where(self, request: Request, senses: dict[str, Sense]) -> Iterator[Any]:
        for condition in request.where.constraints(senses):
            name = condition.objective_of(senses) or condition.name
            expression = _fixed(_scalar(name, self._find(name)))
            lower, upper = condition.interval()
            for limit, constraint in (lower, expression.__ge__), (upper, expression.__le__):
                if np.isfinite(limit):
                    if not constraint(limit).is_dcp():
                        raise condition.error(f"that side of {name} is not a convex limit")
                    yield constraint(limit)

    def _named(self, name: str) -> Any:
        if name in self._objectives:
            return self._objectives[name]
        if name in self._titles:
            return self._variables[self._titles.index(name)]
        if (column := self._columns.get(name)) is not None:
            place = int(np.searchsorted(self._starts, column, side="right")) - 1
            variable = self._variables[place]
            return variable[
                tuple(map(int, np.unravel_index(column - self._starts[place], variable.shape)))
            ]
        return self._problem.objective if name == "objective" else None

    def _find(self, name: str) -> Any:
        if (found := self._named(name)) is None:
            raise InputError(self._unknown(name))
        return found

    def _unknown(self, name: str) -> str:
        hint = did_you_mean(name, [*self._objectives, *self._titles, "objective"])
        return f"the problem has no variable {name!r}{hint or '.'}"

    def _values(self, x: Floats) -> dict[int, Any]:
        pieces = np.split(x, self._starts[1:-1])
        return {v.id: piece.reshape(v.shape).copy() for v, piece in zip(self._variables, pieces)}

    def _at(self, part: Any, values: dict[int, Any]) -> Any:
        """A copy with these values for its variables, and those at load for its parameters."""
        numbers = {id(v): values[v.id] for v in part.variables()}
        loaded = self._parameters
        numbers |= {id(p): loaded[id(p)][1] for p in part.parameters() if id(p) in loaded}
        return part.tree_copy({key: cp.Constant(number) for key, number in numbers.items()})

    @np.errstate(all="ignore")
    def check_solution(self, x: Floats) -> None:
        """Raise InputError unless `x` is a solution of the user's problem.

        `x` lacks the compiled model's auxiliary variables, so CVXPY evaluates the constraints.
        """
        values, largest = self._values(x), float(np.abs(x).max())
        for title, variable in zip(self._titles, self._variables):
            is_whole = any(variable.attributes[kind] is True for kind in ("integer", "boolean"))
            if is_whole and np.abs(values[variable.id] - values[variable.id].round()).max() > 1e-4:
                raise stored.mismatch(f"{title} must be whole")
        share = 10 * tolerances.STORED_MARGIN
        for name, constraint in self._limits():
            filled = self._at(constraint, values)
            if not holds(filled, share, share + _noise(constraint, largest)):
                raise stored.mismatch(f"it breaks {name}, {_short(constraint)}")

    @np.errstate(all="ignore")
    def _check(self, point: Point, x: Floats) -> None:
        """Refuse a stored point that is no solution, or that states other objective values."""
        self.check_solution(x)
        values, largest = self._values(x), float(np.abs(x).max())
        for name, objective in self._objectives.items():
            found = dense(self._at(objective, values).value).item()
            tolerance = tolerances.STORED_MARGIN * abs(found) + _noise(objective, largest)
            curved = not objective.is_affine()
            stored.check_value(point, name, self.senses[name], found, tolerance, curved=curved)

    def _limits(self) -> Iterator[tuple[str, Any]]:
        for title, variable in zip(self._titles, self._variables):
            yield from ((f"a bound of {title}", each) for each in variable.domain)
        for place, constraint in enumerate(self._problem.constraints):
            yield f"constraints[{place}]", constraint

    def value(self, point: Point, expression: Any) -> Any:
        """The value of an expression or a name at `point`, with the parameters as at load."""
        values = self._values(self._columns.solution(point))
        expression = _expression(
            self._find(expression) if isinstance(expression, str) else expression
        )
        for variable in expression.variables():
            if variable.id not in values:
                raise InputError(f"the variable {variable.name()} is not in this problem")
        _refuse_nested(expression)
        found = self._at(expression, values).value
        if found is None:
            raise InputError("a parameter of this expression has no value")
        return float(found) if not expression.shape else found

    def solution(self, point: Point) -> Floats:
        """The entries of the variables, if `point` is a solution of the problem as it stands."""
        if name := self.changed_parameter():
            raise InputError(
                f"the parameter {name} has changed since load; "
                "set it back, or load the problem again"
            )
        return self._columns.solution(point)

    def store(self, x: Floats, duals: DualValues | None = None) -> None:
        """Store a solution and its duals, as a solve would. Without duals, clear the old ones."""
        values = self._values(x)
        for variable in self._variables:
            if variable.attributes["diag"]:
                values[variable.id] = scipy.sparse.csc_array(values[variable.id])
            variable.save_value(values[variable.id])
        for place, constraint in enumerate(self._problem.constraints):
            for dual, value in zip(
                constraint.dual_variables, duals[place] if duals else repeat(None)
            ):
                dual.save_value(value)
        self._problem.unpack(Solution(cp.OPTIMAL, self._problem.objective.value, values, {}, {}))


def _same(first: Any, second: Any) -> bool:
    if scipy.sparse.issparse(first) and scipy.sparse.issparse(second):
        return not (first != second).nnz
    return bool(np.array_equal(first, second))


def _noise(part: Any, largest: float) -> float:
    """An estimate of the rounding error in `part`, from its largest constant and variable."""
    factors = [abs(each.value).max() for each in part.constants() if each.size]
    noise = tolerances.STORED_MARGIN * tolerances.STORED_NOISE
    return largest * max(1e-8, noise * float(max(factors, default=0)))


def _expression(given: Any) -> Any:
    if isinstance(given, cp.Minimize | cp.Maximize):
        return given.expr
    if isinstance(given, Real):
        return cp.Constant(float(given))
    if not isinstance(given, cp.Expression):
        raise InputError(f"a {type(given).__name__} is no CVXPY variable or expression")
    return given


def _scalar(name: str, given: Any) -> Any:
    try:
        expression = _expression(given)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if expression.size != 1 or expression.is_complex():
        raise InputError(
            f"{name} must be one real number, but has the shape {expression.shape}; "
            "give one entry, or cp.sum of them"
        )
    return cp.sum(expression) if expression.shape else expression


def _fixed(part: Any) -> Any:
    """A copy with the present value in place of each parameter."""
    _refuse_nested(part)
    for parameter in (parameters := part.parameters()):
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value; set one before load")
    return part.tree_copy({id(p): cp.Constant(p.value) for p in parameters}) if parameters else part


def _refuse_nested(part: Any) -> None:
    """Refuse atoms that hold expressions outside their arguments, which a copy would miss."""
    seen: set[int] = set()
    waiting = [part]
    while waiting:
        node = waiting.pop()
        # CVXPY 1.10 renamed the class of the perspective, but kept its module.
        if isinstance(node, _NESTED) or type(node).__module__ == "cvxpy.atoms.perspective":
            raise InputError(
                f"load cannot take CVXPY's {type(node).__name__}; state it with variables and "
                "constraints, or solve it yourself through oracle_server.from_function"
            )
        waiting += [arg for arg in node.args if id(arg) not in seen]
        seen.update(map(id, node.args))


def _fix_bounds(variable: Any) -> None:
    if any(isinstance(bound, cp.Expression) for bound in variable.bounds or ()):
        numbers = [_fixed(b).value if isinstance(b, cp.Expression) else b for b in variable.bounds]
        variable.bounds = variable.attributes["bounds"] = numbers


def _short(part: Any) -> str:
    return abridged(" ".join(str(part).split()))
