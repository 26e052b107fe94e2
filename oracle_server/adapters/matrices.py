"""The oracle of a live model that its adapter can state as arrays."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from gap_oracle import InputError, Quantity, Sense
from gap_oracle.common.where import Where
from oracle_server import solvers
from oracle_server.adapters.arrays import Columns
from oracle_server.adapters.base import (
    LeftBehind,
    LiveOracle,
    Point,
    Request,
    no_objective,
    warn_of_constant,
)
from oracle_server.adapters.pricing import priced
from oracle_server.certify.stored import check_point
from oracle_server.mip.fingerprint import model_fingerprint
from oracle_server.mip.oracle import ModelOracle
from oracle_server.mip.prices import Duals, FixedModel
from oracle_server.mip.quantities import Function, function_of, of_variables
from oracle_server.model.base import (
    Floats,
    Indices,
    Matrix,
    Model,
    ModelObjective,
    Quadratic,
    with_curved_terms,
)
from oracle_server.model.formulas import Formula
from oracle_server.model.posing import Names, constrained
from oracle_server.nonlinear.choice import oracle_class
from oracle_server.nonlinear.oracle import NonlinearOracle
from oracle_server.solvers.base import SolverChoice
from oracle_server.spec import ObjectiveSpec, QuantitySpec, check_labels

_PLACE = "the model"
# linopy's solve deletes coefficients up to this size from the user's model.
_NEAR_ZERO = 1e-10


@dataclass(frozen=True, eq=False)
class Expression:
    """`values @ x[columns] + quadratic(x) + formula(x) + constant`. A column may repeat."""

    columns: Indices
    values: Floats
    constant: float = 0.0
    quadratic: Quadratic | None = None
    formula: Formula | None = None

    def at(self, x: Floats) -> float:
        """Return its value at the solution `x`."""
        terms = with_curved_terms(self.values * x[self.columns], x, self.quadratic, self.formula)
        return float(terms.sum() + self.constant)

    def objective(self, name: str, sense: Sense, width: int) -> ModelObjective:
        """Return it as an objective of a model with `width` variables."""
        costs = np.bincount(self.columns, self.values, width).astype(np.float64)
        parts = self.quadratic, self.formula
        return ModelObjective(name, sense, costs, float(self.constant), "", *parts)


class Adapter(ABC):
    """Reads one tool's model as it stands. Only `apply` may change the model."""

    # The tool's name, as its makers write it.
    title: ClassVar[str]
    # Whether the tool lets anything but its own solve store a solution in the model.
    takes_solutions: ClassVar[bool] = False
    # What the user calls the model.
    name: str
    # The model as arrays, with its own objectives and the user's variable names, made unique.
    model: Model
    # JSON data for the fingerprint, which stands for the constraints that `model` leaves out.
    identity: object = "model"

    @abstractmethod
    def expression(self, expression: Any) -> Expression:
        """Convert a variable or an expression of the tool, or raise InputError."""

    @abstractmethod
    def reread(self) -> "Adapter":
        """Read the model as it stands now. Return `self` if the user has freed the model."""

    def named(self, name: str) -> Any:
        """Return the tool's expression of this name, or None to search `model` for it."""
        return None

    def expression_names(self) -> Sequence[str]:
        """Return the names that `named` knows and `model` lacks, for a message."""
        return ()

    def value(self, expression: Any, x: Floats) -> Any:
        """Evaluate an expression of the tool at the solution `x`."""
        return self.expression(expression).at(x)

    def needs_value(self, expression: Any) -> bool:
        """Return whether this is a scalar that `value` can evaluate but `expression` refuses."""
        return False

    def apply(self, x: Floats) -> None:
        """Store the solution `x` in the model. It is called only if `takes_solutions`."""
        raise NotImplementedError

    def apply_with_duals(self, x: Floats, duals: Duals) -> None:
        """Store the solution `x` and its duals, in the tool's own sign convention."""
        raise NotImplementedError

    def choose_solver(self, model: Model, request: Request) -> SolverChoice:
        """Choose the solver for `model`, which has the requested objectives and conditions."""
        return solvers.choose(request.solver, request.options, model, local=True)


def live_oracle(adapter: Adapter, request: Request) -> LiveOracle:
    """Return the oracle that answers queries on the arrays that an adapter has read."""
    model = posed(adapter, request)
    solver = adapter.choose_solver(model, request)
    kind = LiveModelOracle if oracle_class(model, solver) is ModelOracle else LiveNonlinearOracle
    oracle = kind(adapter.name, model, identity=adapter.identity, solver=solver)
    oracle.attach(adapter, request, model, solver)
    return oracle


class _Attached(LiveOracle):
    """Gives the oracle of a model its access to the user's own model."""

    def attach(
        self, adapter: Adapter, request: Request, model: Model, solver: SolverChoice
    ) -> None:
        """Connect the oracle to the adapter from which `model` was built."""
        self._reader = LeftBehind(_Reader(adapter, request, model, solver))
        shown = [_quantity(adapter, request, each) for each in request.quantities]
        self.measures = of_variables(model.variables, shown)
        for each in model.objectives:
            if not (each.costs.any() or each.is_curved):
                warn_of_constant(each.name, each.constant)

    def has_changed(self) -> bool:
        """Read the model again, and compare it with the arrays that queries are answered on."""
        return self._reader.held is not None and self._reader.held.has_changed()

    def value(self, point: Point, expression: Any) -> Any:
        """Return the value of a variable, an expression or a name at `point`."""
        return self._reader.held.value(point, expression)

    def apply(self, point: Point, *, duals: bool = False) -> dict[str, float] | None:
        """Store `point` in the model, if it is a solution of the model as it now stands."""
        return self._reader.held.apply(point, duals)


class LiveModelOracle(ModelOracle, _Attached):
    """The oracle of a live model that is linear or quadratic."""


class LiveNonlinearOracle(NonlinearOracle, _Attached):
    """The oracle of a live model that has formulas, or a local solver."""


class _Reader:
    """The part of the oracle that needs the user's model, and so stays in the user's process."""

    def __init__(
        self, adapter: Adapter, request: Request, loaded: Model, solver: SolverChoice
    ) -> None:
        self.adapter, self._request, self._loaded = adapter, request, loaded
        self._solver = solver
        objectives = loaded.objectives
        self._objectives = {objective.name: objective for objective in objectives}
        # `where` is no part of the user's model, so a point need not keep to it.
        model = replace(adapter.model, objectives=objectives)
        self.columns = Columns(model.variables, partial(check_point, model))

    def has_changed(self) -> bool:
        """Read the model again and compare it, because no tool reports changes since load."""
        try:
            if (now := self.adapter.reread()) is self.adapter:
                return False
            model = posed(now, self._request)
        except InputError:
            return True
        return _digest(model, now.identity) != _digest(self._loaded, self.adapter.identity)

    def apply(self, point: Point, duals: bool) -> dict[str, float] | None:
        if not self.adapter.takes_solutions:
            raise InputError(
                f"a {self.adapter.title} model takes no solution; "
                "read one with oracle.value(point, expression)"
            )
        if duals:
            return self._apply_with_duals(point)
        x, now = self.columns.solution(point), self.adapter.reread()
        model = posed(now, replace(self._request, where=Where()))
        places = map(self.columns.get, model.variables)
        check_point(model, point, np.array([0.0 if j is None else x[j] for j in places]))
        self.adapter.apply(x)
        return None

    def _apply_with_duals(self, point: Point) -> dict[str, float]:
        if self.has_changed():
            raise InputError("the model has changed since load; call oracle_server.load again")
        x, model = self.columns.solution(point), self._loaded
        if oracle_class(model, self._solver) is NonlinearOracle:
            raise InputError(
                "there are no duals with nonlinear terms or a local solver; call apply(point), "
                "and solve the model from there with your own solver"
            )
        check_point(model, point, x)  # Here `where` counts, as it is part of what is solved.
        senses = {each.name: each.sense for each in model.objectives}
        optimum = priced(point, x, senses, partial(FixedModel, model, self._solver, x))
        self.adapter.apply_with_duals(optimum.x, optimum.duals)
        return optimum.prices

    def value(self, point: Point, expression: Any) -> Any:
        x = self.columns.solution(point)
        if not isinstance(expression, str):
            return self.adapter.value(expression, x)
        if (found := self._objectives.get(expression)) is None:
            if (column := self.columns.get(expression)) is not None:
                return float(x[column])
            if (named := self.adapter.named(expression)) is not None:
                return self.adapter.value(named, x)
            found = _names(self.adapter).expression(expression, expression)
        return float(found.terms(x).sum() + found.constant)


def _digest(model: Model, identity: object) -> str:
    """Return a fingerprint that ignores tiny entries and rows that constrain nothing.

    A tool's own solve may remove these, which must not count as a change of the model.
    """
    matrix = model.matrix
    large = np.abs(matrix.values) > _NEAR_ZERO
    matrix = Matrix(matrix.shape, matrix.rows[large], matrix.columns[large], matrix.values[large])
    lower, upper = model.row_lower, model.row_upper
    is_empty = matrix.row_sums(np.ones(len(matrix.rows))) == 0
    idle = (np.isneginf(lower) & np.isposinf(upper)) | (is_empty & (lower <= 0) & (upper >= 0))
    matrix = matrix.part(~idle, np.ones(len(model.variables), bool))
    model = replace(model, matrix=matrix, row_lower=lower[~idle], row_upper=upper[~idle])
    return model_fingerprint(model, identity)


def posed(adapter: Adapter, request: Request) -> Model:
    """Return the model with the requested objectives, and with the constraints of `where`."""
    model = adapter.model
    objectives = (
        tuple(_objective(adapter, request, each) for each in request.objectives) or model.objectives
    )
    if not objectives:
        raise no_objective(adapter.title)
    labels = [objective.name for objective in objectives]
    check_labels(labels)
    limited = {
        condition.name: _as_objective(adapter, condition.name, Sense.MIN, expression)
        for condition in request.where.conditions
        if not condition.objective_of(labels)
        and (expression := adapter.named(condition.name)) is not None
    }
    own = [objective for objective in model.objectives if objective.name not in limited]
    names = replace(_names(adapter), model=replace(model, objectives=(*limited.values(), *own)))
    posed = constrained(replace(model, objectives=objectives), request.where, names)
    _check_numbers(posed)
    return posed


def _names(adapter: Adapter) -> Names:
    return Names(adapter.model, _PLACE, adapter.expression_names)


def _objective(adapter: Adapter, request: Request, objective: ObjectiveSpec) -> ModelObjective:
    names = _names(adapter)
    label, found = request.resolve(objective, [adapter.named, *names.lookups], names.unknown)
    if isinstance(found, ModelObjective):
        return replace(found, name=label, sense=objective.sense)
    return _as_objective(adapter, label, objective.sense, found)


def _quantity(adapter: Adapter, request: Request, quantity: QuantitySpec) -> Function:
    names = _names(adapter)
    label, found = request.resolve(quantity, [adapter.named, *names.lookups], names.unknown)
    if not isinstance(found, ModelObjective):
        if adapter.needs_value(found):
            value = LeftBehind(partial(adapter.value, found))
            return Function(Quantity(label), partial(_value_by_the_tool, value))
        found = _as_objective(adapter, label, Sense.MIN, found)
    return function_of(adapter.model.variables, replace(found, name=label))


def _value_by_the_tool(value: LeftBehind[Any], x: Floats) -> float | None:
    """Evaluate a quantity with the modelling tool, or return None if that is not possible.

    A worker process lacks the user's model, so the client then calls `quantities_of`.
    """
    try:
        return None if value.held is None else float(value.held(x))
    except (ArithmeticError, ValueError, TypeError):  # It has no real value at this solution.
        return None


def _as_objective(adapter: Adapter, name: str, sense: Sense, expression: Any) -> ModelObjective:
    try:
        stated = adapter.expression(expression)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return stated.objective(name, sense, len(adapter.model.variables))


def _check_numbers(model: Model) -> None:
    """A missing value in the user's data arrives as NaN, which a solver would misread."""
    matrix = model.matrix
    for what, names, places in (
        ("a bound of", model.variables, np.flatnonzero(np.isnan(model.lower))),
        ("a bound of", model.variables, np.flatnonzero(np.isnan(model.upper))),
        ("a limit of the row", model.rows, np.flatnonzero(np.isnan(model.row_lower))),
        ("a limit of the row", model.rows, np.flatnonzero(np.isnan(model.row_upper))),
        ("a coefficient of the row", model.rows, matrix.rows[~np.isfinite(matrix.values)]),
    ):
        if len(places):
            raise not_finite(f"{what} {names[places[0]]}")
    for row in (*model.special.curved_rows, *(each.row for each in model.special.indicators)):
        if math.isnan(row.lower) or math.isnan(row.upper) or not _finite(row.values, row.quadratic):
            raise not_finite(f"a part of the row {row.name}")
    for each in model.objectives:
        if not (math.isfinite(each.constant) and _finite(each.costs, each.quadratic)):
            raise not_finite(f"a coefficient of the objective {each.name}")


def _finite(values: Floats, quadratic: Quadratic | None) -> bool:
    return bool(
        np.isfinite(values).all() and (not quadratic or np.isfinite(quadratic.values).all())
    )


def not_finite(what: str) -> InputError:
    """Return the error for a NaN or an infinity in the model's data."""
    return InputError(
        f"{what} is not a finite number; look for a missing value in the model's data"
    )
