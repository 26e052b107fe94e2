"""Adapters that read a modelling tool's in-memory model and write solutions back to it.

To add a tool, write a module with `load(model, request) -> Oracle` and list it in `TOOLS`.
"""

import importlib
import os

from gap_oracle import InputError
from gap_oracle.common.releases import require_release
from oracle_server.adapters.base import LiveOracle, Request

__all__ = ["LiveOracle", "Request", "is_model", "load", "tool_of"]

# Maps the package that defines a model's class to our adapter module.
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
_MODEL_CLASSES = {"Model", "block", "LpProblem", "Network", "Problem", "CpModel"}


def tool_of(model: object) -> str | None:
    """Return the name of the adapter that takes `model`, without importing any tool."""
    return TOOLS.get(_package_of(model))


def _package_of(model: object) -> str:
    packages = (kind.__module__.partition(".")[0] for kind in type(model).__mro__)
    return next((package for package in packages if package in TOOLS), "")


def is_model(value: object) -> bool:
    """Return whether `value` is a whole model of a tool, and not a part such as a variable."""
    return bool(tool_of(value)) and any(k.__name__ in _MODEL_CLASSES for k in type(value).__mro__)


def load(model: object, request: Request) -> LiveOracle:
    """Return the oracle of a live model."""
    tool = tool_of(model)
    if tool is None:
        raise InputError(
            f"load cannot take a {type(model).__name__}; give a file's path, a table, or a model "
            "of Pyomo, PuLP, linopy, CVXPY, gurobipy, PySCIPOpt or CP-SAT"
        )
    require_release(_package_of(model))
    oracle: LiveOracle = importlib.import_module(f"{__name__}.{tool}").load(model, request)
    oracle.where, oracle.user_process = request.where, os.getpid()
    return oracle
