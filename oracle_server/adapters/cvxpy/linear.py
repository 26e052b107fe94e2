"""A linear CVXPY problem: its compiled matrices take the same path as a model file."""

from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from gap_oracle import Description, InputError, Parameters
from oracle_server import solvers
from oracle_server.adapters.arrays import LazyNames, bounds, from_sparse
from oracle_server.adapters.base import LeftBehind, Request
from oracle_server.adapters.cvxpy.live import CvxpyOracle, LiveProblem
from oracle_server.adapters.cvxpy.statement import Statement, detail, problem_data
from oracle_server.mip.oracle import ModelOracle
from oracle_server.model.base import Indices, Model, ModelObjective

# CVXPY replaces a variable that has one of these by a shorter one.
_PACKED = ("symmetric", "diag", "PSD", "NSD", "sparsity")


def takes(statement: Statement, solver: str) -> bool:
    return (
        solver.lower() in ("auto", *solvers.SOLVERS)
        and all(cost.is_affine() for cost in statement.costs)
        and not any(v.attributes[key] for v in statement.variables for key in _PACKED)
        and cp.Problem(cp.Minimize(0), list(statement.constraints)).is_lp()
    )


class LinearOracle(ModelOracle, CvxpyOracle):
    def __init__(self, live: LiveProblem, statement: Statement, request: Request) -> None:
        model, columns = compiled(statement)
        super().__init__(
            "problem",
            model,
            detail=partial(detail, statement.names, columns),
            convex=True,
            solver=solvers.choose(request.solver, request.options, model),
        )
        self._live = LeftBehind(live)
        self._digest = statement.fingerprint

    def describe_instance(self, parameters: Parameters) -> Description:
        return replace(super().describe_instance(parameters), fingerprint=self._digest)


def compiled(statement: Statement) -> tuple[Model, Indices]:
    """The model, and the column of each entry of the user's variables."""
    # Each objective is compiled as an equation with a marker variable, and then taken out again.
    markers = cp.Variable(len(statement.costs))
    equations = [cost == markers[place] for place, cost in enumerate(statement.costs)]
    constraints = [*equations, *statement.constraints]
    problem = cp.Problem(cp.Minimize(statement.with_every_variable(0, constraints)), constraints)
    try:
        data: dict[str, Any] = problem_data(problem, cp.HIGHS)[0]
    except (ValueError, cp.SolverError) as error:
        raise InputError(f"CVXPY cannot compile this problem: {error}") from None
    starts, matrix = data["param_prob"].var_id_to_col, scipy.sparse.csc_array(data["A"])
    marked = starts[markers.id] + np.arange(markers.size)
    kept = np.delete(np.arange(matrix.shape[1]), marked)
    defining = matrix[:, marked].tocsc()
    defining.eliminate_zeros()
    rows = np.delete(np.arange(matrix.shape[0]), defining.indices)
    matrix = matrix[:, kept].tocsr()

    objectives = tuple(
        ModelObjective(
            label,
            sense,
            matrix[[row]].toarray()[0] * (-sense.sign / coefficient),
            float(data["b"][row] * sense.sign / coefficient),
        )
        for label, sense, row, coefficient in zip(
            statement.labels, statement.senses, defining.indices, defining.data
        )
    )
    entries = np.concatenate(
        [
            starts[v.id] + np.arange(v.size).reshape(v.shape, order="F").ravel()
            for v in statement.variables
        ]
    )
    columns = np.searchsorted(kept, entries)
    names = np.full(len(kept), "a helper variable of CVXPY", dtype=object)
    names[columns] = statement.names
    lower, upper, integer = _domains(data)
    limits = bounds(data["b"][rows])
    model = Model(
        variables=tuple(names.tolist()),
        lower=lower[kept],
        upper=upper[kept],
        integer=integer[kept],
        rows=LazyNames(len(rows), lambda: (f"compiled row {row}" for row in range(len(rows)))),
        row_lower=np.where(rows < data["dims"].zero, limits, -np.inf),
        row_upper=limits,
        matrix=from_sparse(matrix[rows]),
        objectives=objectives,
    )
    return model, columns


def _domains(data: dict[str, Any]) -> tuple[Any, Any, Any]:
    width = len(data["c"])
    lower, upper = (
        np.full(width, absent) if data.get(key) is None else bounds(data[key])
        for key, absent in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    binary = np.array(data["bool_vars_idx"], dtype=np.intp)
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    integer = np.zeros(width, dtype=bool)
    integer[binary] = integer[np.array(data["int_vars_idx"], dtype=np.intp)] = True
    return lower, upper, integer
