"""One file per modelling tool: a live model in, a solution back.

A tool is a module here with `load(model, request) -> Oracle`, and one line in this table.
"""

import importlib
from collections.abc import Mapping
from typing import Any

from gap_oracle import InputError
from gap_oracle.common.where import Where
from oracle_server.adapters.base import (
    LiveOracle,
    Request,
    UnknownObjectiveError,
    check_labels,
    requested_objectives,
)
from oracle_server.solvers.base import Options

__all__ = ["LiveOracle", "UnknownObjectiveError", "check_labels", "is_model", "load", "tool_of"]

# The package that defines a model's class: our module for it.
TOOLS = {
    "pyomo": "pyomo",
    "pulp": "pulp",
    "linopy": "linopy",
    "pypsa": "linopy",
    "cvxpy": "cvxpy",
    "gurobipy": "gurobi",
    "pyscipopt": "scip",
    "ortools": "cpsat",
}
_MODEL_CLASSES = {"Model", "LpProblem", "Network", "Problem", "CpModel"}


def tool_of(model: object) -> str | None:
    """Which adapter takes `model`. It imports no tool."""
    packages = (kind.__module__.partition(".")[0] for kind in type(model).__mro__)
    return next((TOOLS[package] for package in packages if package in TOOLS), None)


def is_model(value: object) -> bool:
    """Whether it is a tool's whole model, and not a part of one."""
    return bool(tool_of(value)) and any(k.__name__ in _MODEL_CLASSES for k in type(value).__mro__)


def load(
    model: object,
    objectives: Mapping[str, Any] | None = None,
    solver: str | None = None,
    solver_options: Options | None = None,
    where: Where | None = None,
) -> LiveOracle:
    tool = tool_of(model)
    if tool is None:
        raise InputError(
            f"load cannot take a {type(model).__name__}; give a file's path, a table, or a model "
            "of Pyomo, PuLP, linopy, CVXPY, gurobipy, PySCIPOpt or CP-SAT"
        )
    request = Request(
        requested_objectives({} if objectives is None else objectives),
        solver or "auto",
        dict(solver_options or {}),
        where or Where(),
    )
    oracle: LiveOracle = importlib.import_module(f"{__name__}.{tool}").load(model, request)
    oracle.where = request.where
    return oracle
