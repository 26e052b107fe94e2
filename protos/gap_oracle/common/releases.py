"""The oldest supported release of each optional package, and the check against it."""

import re

from gap_oracle.errors import InputError

# By distribution name. A test compares these with the lower bounds in pyproject.toml.
OLDEST = {
    "casadi": "3.6.5",
    "clarabel": "0.10.0",
    "cplex": "22.1.2.0",
    "cvxpy": "1.6.0",
    "gurobipy": "12.0.0",
    "highspy": "1.10.0",
    "linopy": "0.4.1",
    "ortools": "9.13",
    "pulp": "2.9.0",
    "pyomo": "6.8.2",
    "pypsa": "0.31.2",
    "pyscipopt": "5.3.0",
}


def require_release(package: str) -> None:
    """Refuse an installed release of `package` that is older than its entry in `OLDEST`.

    Call it before importing code that uses the package. A missing package is left to that import.
    """
    if package not in OLDEST:
        return
    from importlib import metadata  # It takes 20 ms, which most runs can do without.

    try:
        installed = metadata.version(package)
    except metadata.PackageNotFoundError:
        return
    if _numbers(installed) < _numbers(oldest := OLDEST[package]):
        raise InputError(
            f"{package} {installed} is installed, but {oldest} or later is needed: "
            f"run \"pip install --upgrade '{package}>={oldest}'\""
        )


def _numbers(version: str) -> list[int]:
    """The first three numbers, so that 2.9 equals 2.9.0."""
    return [*map(int, re.findall(r"\d+", version)), 0, 0][:3]
