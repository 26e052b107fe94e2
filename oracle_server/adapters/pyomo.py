"""A Pyomo model, read with the expression walker of Pyomo's own LP writer."""

import math
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import (
    Block,
    Constraint,
    ExternalFunction,
    Objective,
    Param,
    RangeSet,
    Reference,
    Set,
    SortComponents,
    SOSConstraint,
    Suffix,
    Var,
    maximize,
    value,
)
from pyomo.core import Expression as NamedExpression
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.core.staleflag import StaleFlagManager
from pyomo.network import Port
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import VarRecorder, categorize_valid_components

from gap_oracle import InputError, Sense
from gap_oracle.text import abridged
from oracle_server.adapters.arrays import LazyNames, bounds, by_rows, distinct, quadratic_of
from oracle_server.adapters.base import LiveOracle, Request
from oracle_server.adapters.matrices import (
    Adapter,
    Expression,
    LiveModelOracle,
    no_number,
)
from oracle_server.model.base import Floats, Indices, Model, Row, Sos, Special

_TAKEN = {Block, Constraint, NamedExpression, ExternalFunction, Objective, Param, Port, RangeSet}
_TAKEN |= {Set, SOSConstraint, Suffix, Var}
_TRANSFORMATIONS = {
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction",
    "Arc": "network.expand_arcs",
}
# A Python set iterates in another order in each process, and the fingerprint must not.
_ORDER = SortComponents.ORDERED_INDICES


def load(model: Any, request: Request) -> LiveOracle:
    if not isinstance(model, BlockData):
        raise InputError(
            f"load takes a ConcreteModel or Block of pyomo.environ, not a {type(model).__name__}"
        )
    if not model.parent_component().is_constructed():
        raise InputError("an AbstractModel has no data yet; load model.create_instance(data)")
    with PauseGC():
        adapter = PyomoAdapter(model, request)
    return LiveModelOracle(adapter, request)


class PyomoAdapter(Adapter):
    """The columns are the variables that are in use, then the fixed ones, which are in no row."""

    title = "Pyomo"

    def __init__(self, block: Any, request: Request) -> None:
        self._block, self.name = block, "model" if block.name == "unknown" else block.name
        self._request = request
        _refuse_untransformed(block)
        self._seen: dict[int, Any] = {}
        self._walked: dict[int, Any] = {}
        self._walker = QuadraticRepnVisitor({}, var_recorder=VarRecorder(self._seen, _ORDER))
        rows = [self._row(each) for each in self._active(Constraint)]
        linear = [row for row in rows if not row[1].quadratic]
        ids = [identity for _, terms, _, _ in linear for identity in terms.linear]
        objectives, sets = self._active(Objective), self._active(SOSConstraint)
        others = [terms for _, terms, _, _ in rows if terms.quadratic]
        given = (each for _, each in request.expressions())
        for each in (*objectives, *given, *map(self.named, request.names())):
            with suppress(InputError):  # It is refused later, under its label, if it is needed.
                self._walked[id(each)] = self._walked.get(id(each)) or self._walk(each)
        others += self._walked.values()
        self._choose_columns(ids, others, [v for each in sets for v in each.get_variables()])

        constraints = [row[0] for row in linear]
        limits = [(v.value, v.value) if v.fixed else v.bounds for v in self._variables]
        width = len(self._variables)
        self.model = Model(
            variables=distinct(variable.name for variable in self._variables),
            lower=bounds([lower for lower, _ in limits], -math.inf),
            upper=bounds([upper for _, upper in limits], math.inf),
            integer=np.array(list(map(_is_integer, self._variables)), dtype=bool),
            rows=LazyNames(len(constraints), lambda: (each.name for each in constraints)),
            row_lower=bounds([row[2] for row in linear]),
            row_upper=bounds([row[3] for row in linear]),
            matrix=by_rows(
                width,
                np.cumsum([0, *(len(row[1].linear) for row in linear)]),
                self._columns(ids),
                _floats([number for row in linear for number in row[1].linear.values()]),
            ),
            objectives=tuple(
                self.expression(each).objective(each.name, _sense(each), width)
                for each in objectives
                if id(each) in self._walked or not request.objectives
            ),
            special=Special(
                sos=tuple(map(self._sos, sets)),
                quadratic_rows=tuple(self._quadratic_row(*row) for row in rows if row[1].quadratic),
            ),
        )

    def _active(self, kind: type) -> list[Any]:
        return list(self._block.component_data_objects(kind, active=True, sort=_ORDER))

    def _row(self, constraint: Any) -> tuple[Any, Any, float, float]:
        """With its terms and its limits, from which their constant is taken."""
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = self._walker.walk_expression(body)
            constant = float(terms.constant)
        except (ValueError, TypeError, ArithmeticError) as error:
            reason = " ".join(str(error).split())
            raise InputError(f"the row {constraint.name} cannot be read: {reason}") from None
        if terms.nonlinear is not None:
            raise _nonlinear(f"the row {constraint.name}", terms)
        if not math.isfinite(constant):
            raise no_number(f"a constant of the row {constraint.name}")
        lower = -math.inf if lower is None else lower - constant
        return constraint, terms, lower, math.inf if upper is None else upper - constant

    def _choose_columns(self, ids: list[int], others: list[Any], members: list[Any]) -> None:
        used = set(ids)
        for terms in others:
            used.update(terms.linear, *(terms.quadratic or ()))
        found = {identity: v for identity, v in self._seen.items() if identity in used}
        everything = self._block.component_data_objects(Var, active=True, sort=_ORDER)
        fixed = [v for v in everything if v.fixed and v.value is not None]
        found.update((id(variable), variable) for variable in (*members, *fixed))
        self._variables = list(found.values())
        self._column = dict(zip(found, range(len(found))))

    def _columns(self, ids: Iterable[int]) -> Indices:
        return np.fromiter(map(self._column.__getitem__, ids), np.intp)

    def _sos(self, constraint: Any) -> Sos:
        if constraint.level not in (1, 2):
            raise InputError(f"{constraint.name} is an SOS of type {constraint.level}, not 1 or 2")
        members = sorted(constraint.get_items(), key=lambda member: value(member[1]))
        return Sos(constraint.name, constraint.level, self._columns(id(v) for v, _ in members))

    def _quadratic_row(self, constraint: Any, terms: Any, lower: float, upper: float) -> Row:
        stated = self._stated(terms)
        return Row(constraint.name, stated.columns, stated.values, lower, upper, stated.quadratic)

    def _stated(self, terms: Any) -> Expression:
        products = terms.quadratic or {}
        quadratic = quadratic_of(
            self._columns(first for first, _ in products),
            self._columns(second for _, second in products),
            _floats(list(products.values())),
        )
        values = _floats([*terms.linear.values(), terms.constant])
        return Expression(self._columns(terms.linear), values[:-1], values[-1], quadratic)

    def _walk(self, expression: Any) -> Any:
        body = _body(expression)
        if (block := getattr(body, "model", None)) and block() is not self._block.model():
            raise InputError(f"{body.name} is a part of another model")
        try:
            terms = self._walker.walk_expression(body)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise InputError(" ".join(str(error).split())) from None
        if terms.nonlinear is not None:
            is_named = isinstance(expression, ObjectiveData)
            raise _nonlinear(f"the objective {expression.name}" if is_named else "it", terms)
        return terms

    def expression(self, expression: Any) -> Expression:
        terms = self._walked.get(id(expression)) or self._walk(expression)
        for identity in {*terms.linear}.union(*(terms.quadratic or ())):
            self._check_own(self._seen[identity])
        return self._stated(terms)

    def _check_own(self, variable: Any) -> None:
        if variable.model() is not self._block.model():
            raise InputError(f"the variable {variable.name} is from another model")

    def named(self, name: str) -> Any:
        with suppress(Exception):  # Pyomo's parser of names raises several kinds.
            found = self._block.find_component(name)
            if found is not None and found.ctype in (Objective, NamedExpression, Var, Constraint):
                return found
        return None

    def expression_names(self) -> list[str]:
        return [each.name for each in self._active(NamedExpression)]

    def reread(self) -> Adapter:
        with PauseGC():
            return PyomoAdapter(self._block, self._request)

    def value(self, expression: Any, x: Floats) -> Any:
        if isinstance(expression, IndexedComponent_slice):
            expression = Reference(expression)
        if getattr(expression, "is_indexed", bool)():
            return {index: self.value(each, x) for index, each in expression.items()}
        if isinstance(expression, VarData):
            return self._at(expression, x)
        body = _body(expression)
        numbers = {id(variable): self._at(variable, x) for variable in identify_variables(body)}
        return float(value(replace_expressions(body, numbers)))

    def _at(self, variable: Any, x: Floats) -> float:
        if (column := self._column.get(id(variable))) is not None:
            return float(x[column])
        self._check_own(variable)
        if variable.value is not None:  # It is in no row, so any value within its bounds will do.
            return float(variable.value)
        lower, upper = variable.bounds
        return float(min(max(0, lower or 0), math.inf if upper is None else upper))

    def apply(self, x: Floats) -> None:
        StaleFlagManager.mark_all_as_stale()
        for variable, number in zip(self._variables, x.tolist()):
            variable.set_value(number, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        for suffix in self._block.component_objects(Suffix, active=True):
            if suffix.import_enabled() and not suffix.export_enabled():
                suffix.clear_all_values()  # Duals of an earlier solve.


def _refuse_untransformed(block: Any) -> None:
    _, unknown = categorize_valid_components(block, active=True, valid=_TAKEN)
    for kind, components in unknown.items():
        name = _TRANSFORMATIONS.get(kind.__name__)
        cure = f"apply TransformationFactory('{name}')" if name else "transform or deactivate it"
        raise InputError(
            f"{components[0].name} is a {kind.__name__}, which no solver takes; {cure}"
        )


def _body(expression: Any) -> Any:
    if isinstance(expression, IndexedComponent_slice):
        raise InputError("it is a slice; give one of its members, or their sum")
    if getattr(expression, "is_indexed", bool)():
        raise InputError(f"{expression.name} is indexed; give one of its members, or their sum")
    if isinstance(expression, ConstraintData):
        return expression.body
    if isinstance(expression, Real):
        return float(expression)
    if not getattr(expression, "is_numeric_type", bool)():
        raise InputError(f"a {type(expression).__name__} is no Pyomo variable or expression")
    return expression


def _nonlinear(what: str, terms: Any) -> InputError:
    return InputError(
        f"{what} has the nonlinear term {abridged(str(terms.nonlinear))}; state it "
        "with Piecewise, or call a nonlinear solver yourself through oracle_server.from_function"
    )


def _floats(numbers: list[Any]) -> Floats:
    """Pyomo's stand-in for a parameter without a value becomes NaN, which is refused by name."""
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
    return Sense.MAX if objective.sense == maximize else Sense.MIN
