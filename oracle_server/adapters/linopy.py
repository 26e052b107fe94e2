"""A linopy model, or the PyPSA network that holds one."""

from collections.abc import Iterator
from itertools import compress
from numbers import Real
from typing import Any

import linopy
import linopy.common
import numpy as np
import scipy.sparse
from linopy.objective import Objective

from gap_oracle import InputError, Sense
from oracle_server.adapters.arrays import (
    LazyNames,
    bounds,
    distinct,
    from_sparse,
    indexed_names,
    quadratic_of,
)
from oracle_server.adapters.base import LiveOracle, Request
from oracle_server.adapters.matrices import Adapter, Expression, live_oracle
from oracle_server.mip.prices import Duals
from oracle_server.model.base import (
    Floats,
    Indicator,
    Indices,
    Model,
    Row,
    Semicontinuous,
    Sos,
    Special,
)

_TERM, _FACTOR = "_term", "_factor"
# Releases before 0.9 order a special ordered set by its coordinates, and later ones by position.
_SOS_BY_COORDINATE = not hasattr(linopy.common, "sos_weights")


def load(model: Any, request: Request) -> LiveOracle:
    """Return the oracle of a linopy Model or a PyPSA Network."""
    if isinstance(model, linopy.Model):
        return live_oracle(LinopyAdapter(model), request)
    if not hasattr(model, "optimize"):
        raise InputError(
            f"load takes a linopy Model or a PyPSA Network, not a {type(model).__name__}"
        )
    if getattr(model, "model", None) is None:
        raise InputError("this network has no model yet; call n.optimize.create_model() first")
    return live_oracle(NetworkAdapter(model), request)


class LinopyAdapter(Adapter):
    """Reads a linopy model. A label is linopy's index of a variable, or -1 for a masked entry."""

    title = "linopy"
    name = "model"
    takes_solutions = True

    def __init__(self, live: Any) -> None:
        self._live = live
        variables = [variable for _, variable in live.variables.items()]
        masks = [variable.labels.values.ravel() != -1 for variable in variables]
        kept = (variable.labels.values.ravel()[mask] for variable, mask in zip(variables, masks))
        labels = np.concatenate([np.array([], np.intp), *kept])
        # One more place at the end takes the label -1.
        self._column = np.full(labels.max(initial=0) + 2, -1, dtype=np.intp)
        self._column[labels] = np.arange(len(labels))

        def gathered(part: str) -> Floats:
            each = (v.data[part].broadcast_like(v.labels).values.ravel() for v in variables)
            return bounds(np.concatenate([[], *(values[m] for values, m in zip(each, masks))]))

        def marked(*kinds: str) -> Any:
            marks = [any(v.attrs.get(kind) for kind in kinds) for v in variables]
            return np.repeat(np.array(marks, dtype=bool), [int(mask.sum()) for mask in masks])

        lower, upper = gathered("lower"), gathered("upper")
        semicontinuous = marked("semi_continuous")
        rows = _Rows(live, _constraints(live, indicators=False), self._column)
        self._row_labels = rows.labels
        own = [self.expression(live.objective)] if live.objective.nterm else []
        self.model = Model(
            variables=_variable_names(variables, masks),
            lower=np.where(semicontinuous, np.minimum(lower, 0), lower),
            upper=np.where(semicontinuous, np.maximum(upper, 0), upper),
            integer=marked("integer", "binary"),
            rows=rows.names,
            row_lower=rows.lower,
            row_upper=rows.upper,
            matrix=from_sparse(rows.matrix),
            objectives=tuple(e.objective("objective", Sense(live.sense), len(labels)) for e in own),
            special=Special(
                sos=tuple(each for variable in variables for each in self._sets(variable)),
                indicators=tuple(self._indicators()),
                semicontinuous=tuple(
                    Semicontinuous(column, float(lower[column]), float(upper[column]))
                    for column in np.flatnonzero(semicontinuous).tolist()
                ),
            ),
        )

    def _sets(self, variable: Any) -> Iterator[Sos]:
        if kind := variable.attrs.get("sos_type"):
            dimension = variable.attrs["sos_dim"]
            labels = variable.labels.transpose(..., dimension)
            labels = (labels.sortby(dimension) if _SOS_BY_COORDINATE else labels).values
            for members in labels.reshape(-1, labels.shape[-1]):
                if (members != -1).any():
                    yield Sos(variable.name, int(kind), self._column[members[members != -1]])

    def _indicators(self) -> Iterator[Indicator]:
        live = self._live
        if constraints := _constraints(live, indicators=True):
            rows, switches = _Rows(live, constraints, self._column), live.matrices
            for index, name in enumerate(rows.names):
                inside = slice(*rows.matrix.indptr[index : index + 2])
                columns, values = rows.matrix.indices[inside], rows.matrix.data[inside]
                limits = float(rows.lower[index]), float(rows.upper[index])
                yield Indicator(
                    int(switches.indicator_binvar[index]),
                    bool(switches.indicator_binval[index]),
                    Row(name, columns.astype(np.intp), values, *limits),
                )

    def _columns(self, labels: Any) -> Indices:
        """The column of each label, and -1 for -1."""
        columns: Indices = self._column[np.minimum(labels, len(self._column) - 1)]
        if ((columns < 0) & (labels != -1)).any():
            raise InputError("it holds a variable that the model did not have at load")
        return columns

    def _own(self, expression: Any) -> Any:
        """Convert to a linear or quadratic expression, and check that it belongs to this model."""
        if isinstance(expression, Objective):
            expression = expression.expression
        elif hasattr(expression, "to_linexpr"):
            expression = expression.to_linexpr()
        elif isinstance(expression, Real):
            expression = linopy.LinearExpression(expression, self._live)
        if not isinstance(expression, linopy.LinearExpression | linopy.QuadraticExpression):
            raise InputError(f"a {type(expression).__name__} is no linopy variable or expression")
        self._check_own(expression)
        return expression

    def _check_own(self, part: Any) -> None:
        if part.model is not self._live:
            raise InputError("it belongs to another linopy model")

    def expression(self, expression: Any) -> Expression:
        """Convert an expression, summed over its dimensions as `add_objective` does."""
        expression = self._own(expression)
        values, labels = expression.coeffs, expression.vars
        if _FACTOR in labels.dims:
            first, second = self._columns(labels.transpose(_FACTOR, *values.dims).values)
        else:
            first = self._columns(labels.transpose(*values.dims).values)
            second = np.full_like(first, -1)
        first, second, values = first.ravel(), second.ravel(), values.values.ravel()
        linear, product = (first >= 0) != (second >= 0), (first >= 0) & (second >= 0)
        return Expression(
            np.maximum(first, second)[linear],
            values[linear],
            float(np.nansum(expression.const.values)),
            quadratic_of(first[product], second[product], values[product]),
        )

    def named(self, name: str) -> Any:
        """Find a variable or a named expression."""
        for parts in (self._live.variables, getattr(self._live, "expressions", {})):
            if name in parts:
                return parts[name]
        return None

    def expression_names(self) -> list[str]:
        """Return the names given to `add_expressions`, in the releases that have it."""
        return list(getattr(self._live, "expressions", ()))

    def value(self, expression: Any, x: Floats) -> Any:
        """Evaluate an expression. One with dimensions gives a DataArray."""
        if isinstance(expression, linopy.Variable):
            self._check_own(expression)
            found = self._at(expression.labels, x)
        else:
            expression = self._own(expression)
            factors = self._at(expression.vars, x)
            if _FACTOR in factors.dims:
                factors = factors.prod(_FACTOR, min_count=1)
            found = (expression.coeffs * factors).sum(_TERM) + expression.const
        return found.rename("solution") if found.ndim else float(found)

    def _at(self, labels: Any, x: Floats) -> Any:
        """Replace each label in the array by its variable's value, or by NaN where it is masked."""
        columns = self._columns(labels.values)
        return labels.copy(data=np.where(columns >= 0, x[columns], np.nan)).drop_attrs()

    def reread(self) -> Adapter:
        """Read the linopy model again."""
        return LinopyAdapter(self._live)

    def apply(self, x: Floats) -> None:
        """Set the solution and the status, and clear the duals."""
        live = self._live
        try:
            solutions = [(v, self._at(v.labels, x)) for _, v in live.variables.items()]
        except InputError:
            raise InputError("the model has gained variables since load; load it again") from None
        live.reset_solution()
        for variable, solution in solutions:
            variable.solution = solution
        live.objective.set_value(self.expression(live.objective).at(x))
        live.status, live.termination_condition = "ok", "optimal"

    def apply_with_duals(self, x: Floats, duals: Duals) -> None:
        """Store the solution and each constraint's `dual`, with NaN where it is masked."""
        self.apply(x)
        # One more place at the end takes the label -1.
        constraints = _constraints(self._live, indicators=False)
        by_label = np.full(max((each.range[1] for each in constraints), default=0) + 1, np.nan)
        by_label[self._row_labels] = duals.rows[: len(self._row_labels)]
        for each in constraints:
            each.dual = each.labels.copy(data=by_label[each.labels.values]).drop_attrs()


class NetworkAdapter(LinopyAdapter):
    """Reads the linopy model of a PyPSA network."""

    def __init__(self, network: Any) -> None:
        super().__init__(network.model)
        self._network = network
        self.name = str(network.name or "network")

    def reread(self) -> Adapter:
        """Read the model again, if it is still the network's."""
        if self._network.model is not self._live:
            raise InputError("the network has made a new model since load; load it again")
        return super().reread()

    def apply(self, x: Floats) -> None:
        """Store the solution in the model and in the network's tables, as PyPSA's solve does."""
        super().apply(x)
        _clear_prices(self._network)
        self._network.optimize.assign_solution()
        self._network.optimize.post_processing()

    def apply_with_duals(self, x: Floats, duals: Duals) -> None:
        """Store the solution and its duals, and write the prices into the network's tables."""
        super().apply_with_duals(x, duals)
        self._network.optimize.assign_duals()
        self._network.optimize.post_processing()  # It divides the prices by the snapshots' weights.


def _clear_prices(network: Any) -> None:
    """Remove the duals of an earlier solve from the tables of a network."""
    # PyPSA 1.0 deprecates `iterate_components`, and earlier releases have nothing else.
    components = network.c.values() if hasattr(network, "c") else network.iterate_components()
    for component in components:
        for name, table in component.dynamic.items():
            if name == "marginal_price" or name.startswith("mu_"):
                component.dynamic[name] = table.iloc[:, :0].copy()
        for name in component.static:
            if name == "mu" or str(name).startswith("mu_"):
                component.static[name] = 0.0


def _constraints(live: Any, *, indicators: bool) -> list[Any]:
    constraints = (constraint for _, constraint in live.constraints.items())
    return [each for each in constraints if getattr(each, "is_indicator", False) == indicators]


class _Rows:
    """Constraints in the user's units: `model.matrices` would apply linopy's scaling."""

    def __init__(self, live: Any, constraints: list[Any], column: Indices) -> None:
        width = int((column >= 0).sum())
        parts = [_row_arrays(live, constraint, column, width) for constraint in constraints]
        empty = scipy.sparse.csr_array((0, width))
        self.matrix = scipy.sparse.vstack([empty, *(part[0] for part in parts)], format="csr")
        limits = bounds(np.concatenate([[], *(part[2] for part in parts)]))
        signs = np.concatenate([np.array([], "U1"), *(part[3] for part in parts)])
        self.lower = np.where(signs == "<", -np.inf, limits)
        self.upper = np.where(signs == ">", np.inf, limits)
        labels = [part[1] for part in parts]
        self.labels = np.concatenate([np.array([], np.intp), *labels])

        def build() -> Iterator[str]:
            for constraint, own in zip(constraints, labels):
                names = indexed_names(constraint.name, _axes(constraint.labels))
                yield from map(names.__getitem__, (own - constraint.range[0]).tolist())

        self.names = LazyNames(len(limits), build)


def _row_arrays(live: Any, constraint: Any, column: Indices, width: int) -> tuple[Any, ...]:
    """The matrix, labels, right-hand sides and signs of the rows that have a variable."""
    if hasattr(constraint, "to_matrix_with_rhs"):  # Since 0.8. It keeps a sparse row sparse.
        return tuple(constraint.to_matrix_with_rhs(live.variables.label_index))
    labels = constraint.labels

    def by_row(array: Any) -> Any:
        ordered = array.broadcast_like(labels).transpose(*labels.dims, ...)
        return ordered.values.reshape(labels.size, -1 if labels.size else 0)

    columns, values = column[by_row(constraint.vars)], by_row(constraint.coeffs)
    kept = (labels.values.ravel() != -1) & (columns >= 0).any(axis=1)
    columns, values = columns[kept], values[kept]
    present = columns >= 0
    entries = values[present], (present.nonzero()[0], columns[present])
    return (
        scipy.sparse.csr_array(entries, shape=(len(columns), width)),
        labels.values.ravel()[kept],
        by_row(constraint.rhs).ravel()[kept],
        by_row(constraint.sign).ravel()[kept].astype("U1"),
    )


def _variable_names(variables: list[Any], masks: list[Any]) -> tuple[str, ...]:
    names: list[str] = []
    may_repeat = False
    for variable, mask in zip(variables, masks):
        axes = _axes(variable.labels)
        indexed = indexed_names(variable.name, axes)
        names += indexed if mask.all() else compress(indexed, mask.tolist())
        may_repeat |= "[" in variable.name or any(
            len(set(axis)) < len(axis) or "," in "".join(axis) for axis in axes
        )
    return distinct(names) if may_repeat else tuple(names)


def _axes(labels: Any) -> list[list[str]]:
    """The coordinates of each dimension as text."""
    return [
        [",".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in index]
        for index in map(labels.get_index, labels.dims)
    ]
