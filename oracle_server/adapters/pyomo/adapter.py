"""Reads a Pyomo model with the expression walker of Pyomo's own LP writer."""

import math
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Objective, Var, value
from pyomo.core import Expression as NamedExpression
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder

from gap_oracle import InputError, Sense
from oracle_server.adapters import arrays
from oracle_server.adapters.base import Request
from oracle_server.adapters.matrices import Adapter, Expression, not_finite
from oracle_server.adapters.pyomo import components, suffixes
from oracle_server.adapters.pyomo.components import active, members, model_of
from oracle_server.adapters.pyomo.formulas import Formulas
from oracle_server.mip.prices import Duals
from oracle_server.model.base import Floats, Indices, Model, Row, Special


class _WalkedRow(NamedTuple):
    """A constraint, its terms as Pyomo's walker gives them, and its limits less their constant."""

    constraint: Any
    terms: Any
    lower: float
    upper: float

    @property
    def is_linear(self) -> bool:
        return not self.terms.quadratic and self.terms.nonlinear is None


class PyomoAdapter(Adapter):
    """Reads a Pyomo model. The columns are the variables in use, followed by the fixed ones."""

    title = "Pyomo"
    takes_solutions = True

    def __init__(self, block: Any, request: Request) -> None:
        self._block, self._request = block, request
        self.name = "model" if block.name in (None, "unknown") else block.name
        components.refuse_untransformed(block)
        suffixes.refuse_unknown(block)
        self._find = components.finder(block)
        # By id: the variables that the walker has met, and the terms of each possible objective.
        self._seen: dict[int, Any] = {}
        self._walked: dict[int, Any] = {}
        recorder = OrderedVarRecorder(self._seen, {}, components.ORDER)
        self._walker = QuadraticRepnVisitor({}, var_recorder=recorder)
        self._formulas = Formulas(self._seen)
        with PauseGC():
            self.model = self._read()

    def _read(self) -> Model:
        rows = [self._walk_row(each) for each in active(self._block, Constraint)]
        objectives = active(self._block, Objective)
        given = [each for _, each in self._request.expressions()]
        named = [*given, *map(self.named, self._request.names())]
        needed = set(map(id, named if self._request.objectives else objectives + named))
        for each in (*objectives, *named):
            with suppress(InputError):  # It is refused later, under its label, if it is needed.
                # A nonlinear objective that is not needed must not add its variables.
                if (terms := self._terms(each)).nonlinear is None or id(each) in needed:
                    self._walked[id(each)] = terms
        sets = list(suffixes.ordered_sets(self._block))
        self._choose_columns([*(row.terms for row in rows), *self._walked.values()], sets)

        linear = [row for row in rows if row.is_linear]
        curved = [self._curved(row) for row in rows if not row.is_linear]
        constraints = self._linear_rows = [row.constraint for row in linear]
        self._quadratic_rows = [row.constraint for row in rows if row.terms.quadratic]
        limits = [(v.value, v.value) if v.fixed else v.bounds for v in self._variables]
        width = len(self._variables)
        return Model(
            variables=arrays.distinct(variable.name for variable in self._variables),
            lower=arrays.bounds([lower for lower, _ in limits], -math.inf),
            upper=arrays.bounds([upper for _, upper in limits], math.inf),
            integer=np.array(list(map(_is_integer, self._variables)), dtype=bool),
            rows=arrays.LazyNames(len(constraints), lambda: (each.name for each in constraints)),
            row_lower=arrays.bounds([row.lower for row in linear]),
            row_upper=arrays.bounds([row.upper for row in linear]),
            matrix=arrays.by_rows(
                width,
                np.cumsum([0, *(len(row.terms.linear) for row in linear)]),
                self._columns([identity for row in linear for identity in row.terms.linear]),
                _floats([number for row in linear for number in row.terms.linear.values()]),
            ),
            objectives=tuple(
                self._own_objective(each).objective(each.name, _sense(each), width)
                for each in objectives
                if id(each) in self._walked or not self._request.objectives
            ),
            special=Special(
                sos=tuple(
                    arrays.sos_of(name, kind, self._columns(map(id, variables)), weights)
                    for name, kind, variables, weights in sets
                ),
                quadratic_rows=tuple(row for row in curved if not row.formula),
                nonlinear_rows=tuple(row for row in curved if row.formula),
            ),
            start=np.nan_to_num(
                _floats([v.value or 0 for v in self._variables]), posinf=0, neginf=0
            ),
        )

    def _walk(self, body: Any) -> Any:
        """The walker's terms, with a formula in place of their nonlinear part."""
        terms = self._walker.walk_expression(body)
        if terms.nonlinear is not None:
            terms.nonlinear = self._formulas.of(terms.nonlinear)
        return terms

    def _walk_row(self, constraint: Any) -> _WalkedRow:
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = self._walk(body)
            constant = float(terms.constant)
        except (InputError, ValueError, TypeError, ArithmeticError) as error:
            reason = " ".join(str(error).split())
            raise InputError(f"the row {constraint.name} cannot be read: {reason}") from None
        if not math.isfinite(constant):
            raise not_finite(f"a constant of the row {constraint.name}")
        lower = -math.inf if lower is None else lower - constant
        return _WalkedRow(constraint, terms, lower, math.inf if upper is None else upper - constant)

    def _choose_columns(self, walked: list[Any], sets: list[suffixes.OrderedSet]) -> None:
        used: set[int] = set()
        for terms in walked:
            used.update(_variable_ids(terms))
        found = {identity: v for identity, v in self._seen.items() if identity in used}
        in_sets = [variable for each in sets for variable in each.variables]
        fixed = [v for v in active(self._block, Var) if v.fixed and v.value is not None]
        found.update((id(variable), variable) for variable in (*in_sets, *fixed))
        self._variables = list(found.values())
        self._column = dict(zip(found, range(len(found))))

    def _columns(self, ids: Iterable[int]) -> Indices:
        return np.fromiter(map(self._column.__getitem__, ids), np.intp)

    def _curved(self, row: _WalkedRow) -> Row:
        body = self._converted(row.terms)
        name = row.constraint.name
        return Row(
            name, body.columns, body.values, row.lower, row.upper, body.quadratic, body.formula
        )

    def _own_objective(self, objective: Any) -> Expression:
        try:
            return self.expression(objective)
        except InputError as error:
            raise InputError(f"the objective {objective.name}: {error}") from None

    def _converted(self, terms: Any) -> Expression:
        products = terms.quadratic or {}
        quadratic = arrays.quadratic_of(
            self._columns(first for first, _ in products),
            self._columns(second for _, second in products),
            _floats(list(products.values())),
        )
        values = _floats([*terms.linear.values(), terms.constant])
        formula = terms.nonlinear and terms.nonlinear.renumbered(self._column)
        return Expression(self._columns(terms.linear), values[:-1], values[-1], quadratic, formula)

    def _terms(self, expression: Any) -> Any:
        if id(expression) in self._walked:
            return self._walked[id(expression)]
        body = _body(expression)
        if model_of(body) is not None:
            self._check_own(body)
        try:
            return self._walk(body)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise InputError(" ".join(str(error).split())) from None

    def expression(self, expression: Any) -> Expression:
        """Convert a scalar expression, objective, variable or constraint body."""
        terms = self._terms(expression)
        for identity in _variable_ids(terms):
            self._check_own(self._seen[identity])
        return self._converted(terms)

    def _check_own(self, component: Any) -> None:
        if model_of(component) is not model_of(self._block):
            raise InputError(f"{component.name} is from another model")

    def named(self, name: str) -> Any:
        """Find a component, active or not."""
        return self._find(name)

    def expression_names(self) -> list[str]:
        """Return the names of the model's Expression components."""
        return [each.name for each in active(self._block, NamedExpression)]

    def reread(self) -> Adapter:
        """Read the block again."""
        return PyomoAdapter(self._block, self._request)

    def value(self, expression: Any, x: Floats) -> Any:
        """Evaluate any expression, linear or not. An indexed one gives a dict."""
        if (indexed := members(expression)) is not None:
            return {index: self.value(each, x) for index, each in indexed}
        body = _body(expression)
        if getattr(body, "is_variable_type", bool)():
            return self._at(body, x)
        numbers = {id(variable): self._at(variable, x) for variable in identify_variables(body)}
        return float(value(replace_expressions(body, numbers)))

    def needs_value(self, expression: Any) -> bool:
        """Whether this scalar is not linear or quadratic, or uses a variable with no column."""
        if members(expression) is not None:
            return False
        body = _body(expression)
        if not getattr(body, "is_potentially_variable", bool)() or not body.is_numeric_type():
            return False
        variables = list(identify_variables(body))
        for variable in variables:
            self._check_own(variable)
        is_outside = any(id(variable) not in self._column for variable in variables)
        return is_outside or body.polynomial_degree() not in (0, 1, 2)

    def _at(self, variable: Any, x: Floats) -> float:
        if (column := self._column.get(id(variable))) is not None:
            return float(x[column])
        self._check_own(variable)
        if variable.value is not None:  # It is in no row, so any value within its bounds will do.
            return float(variable.value)
        lower, upper = variable.bounds
        return float(min(max(0, lower or 0), math.inf if upper is None else upper))

    def apply(self, x: Floats) -> None:
        """Set the variables, and replace what an earlier solve has left."""
        StaleFlagManager.mark_all_as_stale()
        for variable, number in zip(self._variables, x.tolist()):
            variable.set_value(number, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        suffixes.clear_results(self._block)
        # oemof.solph keeps the solver's report on the model, and reads no results without one.
        if any(kind.__module__.startswith("oemof.") for kind in type(self._block).__mro__):
            report = SolverResults()
            report.solver.status = SolverStatus.ok
            report.solver.termination_condition = TerminationCondition.optimal
            self._block.solver_results = self._block.es.results = report

    def apply_with_duals(self, x: Floats, duals: Duals) -> None:
        """Store the solution, and fill the suffixes `dual` (added if missing) and `rc` (if any)."""
        dual = suffixes.for_duals(self._block)
        self.apply(x)
        dual.update(zip(self._linear_rows, duals.rows.tolist()))
        dual.update(zip(self._quadratic_rows, duals.quadratic_rows.tolist()))
        if (reduced := suffixes.named(self._block, "rc")) is not None:
            pairs = zip(self._variables, duals.reduced_costs.tolist())
            reduced.update((variable, cost) for variable, cost in pairs if not variable.fixed)


def _body(expression: Any) -> Any:
    if members(expression) is not None:
        is_slice = isinstance(expression, IndexedComponent_slice)
        what = "it is a slice" if is_slice else f"{expression.name} is indexed"
        raise InputError(f"{what}; give one of its members, or their sum")
    if isinstance(expression, ConstraintData | IConstraint):
        return expression.body
    if isinstance(expression, Real):
        return float(expression)
    if not getattr(expression, "is_numeric_type", bool)():
        raise InputError(f"a {type(expression).__name__} is no Pyomo variable or expression")
    return expression


def _variable_ids(terms: Any) -> set[int]:
    in_formula = terms.nonlinear.columns if terms.nonlinear else ()
    return {*terms.linear, *in_formula}.union(*(terms.quadratic or ()))


def _floats(numbers: list[Any]) -> Floats:
    """Convert to an array. A parameter without a value becomes NaN, which is reported later."""
    try:
        return np.array(numbers, dtype=np.float64)
    except (ValueError, TypeError, ArithmeticError):
        return np.array([n if isinstance(n, Real) else math.nan for n in numbers], np.float64)


def _is_integer(variable: Any) -> bool:
    if variable.fixed or variable.is_continuous():
        return False
    if not variable.is_integer():
        raise InputError(
            f"the domain of {variable.name} is no interval of real or whole numbers; "
            "state its values with binary variables"
        )
    return True


def _sense(objective: Any) -> Sense:
    return Sense.MIN if objective.is_minimizing() else Sense.MAX
