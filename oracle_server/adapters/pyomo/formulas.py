"""Converts the nonlinear part of a Pyomo expression into a formula."""

from typing import Any

from pyomo.core import value
from pyomo.core.expr import numeric_expr as kinds
from pyomo.core.expr.numvalue import native_numeric_types

from gap_oracle import InputError
from oracle_server.model.formulas import Formula, Graph

_OPERATIONS = (
    (kinds.SumExpression, "sum"),
    (kinds.ProductExpression, "product"),
    (kinds.DivisionExpression, "quotient"),
    (kinds.PowExpression, "power"),
    (kinds.NegationExpression, "negation"),
)


class Formulas:
    """Makes the formulas of one model. A variable's column is its `id`, until it is renumbered."""

    def __init__(self, variables: dict[int, Any]) -> None:
        """The variables that are met are added to `variables`, by their `id`."""
        self._graph, self._variables = Graph(), variables
        # By id: the node of each part, and the part itself, which keeps that id in use.
        self._made: dict[int, tuple[int, Any]] = {}

    def of(self, expression: Any) -> Formula:
        """Convert an expression, without recursion. Raises InputError for an unsupported part."""
        made, pending = self._made, [expression]
        while pending:
            if id(part := pending.pop()) in made:
                continue
            is_branch = type(part) not in native_numeric_types and part.is_expression_type()
            if not is_branch:
                made[id(part)] = self._leaf(part), part
                continue
            name = _operation(part)
            if missing := [each for each in part.args if id(each) not in made]:
                pending += [part, *reversed(missing)]
            else:
                arguments = (made[id(each)][0] for each in part.args)
                made[id(part)] = self._graph.apply(name, *arguments), part
        return self._graph.formula(made[id(expression)][0])

    def _leaf(self, part: Any) -> int:
        if type(part) in native_numeric_types or part.is_fixed():
            return self._graph.constant(value(part))
        self._variables.setdefault(id(part), part)
        return self._graph.variable(id(part))


def _operation(part: Any) -> str:
    if part.is_named_expression_type():
        return "sum"
    if isinstance(part, kinds.ExternalFunctionExpression):
        raise InputError(
            f"the external function {part.getname()} is not supported; write it as a Pyomo "
            "expression, or give the functions to oracle_server.from_callables"
        )
    if isinstance(part, kinds.Expr_ifExpression):
        raise InputError("Expr_if is not supported; state it with a binary variable or Piecewise")
    return next((name for kind, name in _OPERATIONS if isinstance(part, kind)), part.getname())
