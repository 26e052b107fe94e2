"""A pymoo problem with continuous variables, which is solved like any other set of functions."""

from functools import partial
from typing import Any

import numpy as np

from gap_oracle import Description, InputError, Sense
from oracle_server.model.base import Floats
from oracle_server.nonlinear.functions import Evaluation
from oracle_server.problems.callables import CallablesProblem, box_of, finite
from oracle_server.problems.function import declared_objectives
from oracle_server.spec import ProblemSpec


def load(problem: Any, spec: ProblemSpec, fingerprint: str = "") -> CallablesProblem:
    """Return an oracle for the problem. `spec.objectives` only gives names to its objectives."""
    spec.refuse_solver("a pymoo problem")
    if spec.limits or spec.quantities or spec.read.is_for_tables:
        raise InputError("limits, quantities and the table options do not apply to a pymoo problem")
    count = problem.n_obj
    names = [each.text for each in spec.objectives] or [f"f{j + 1}" for j in range(count)]
    if len(names) != count or any(each.sense is Sense.MAX for each in spec.objectives):
        raise InputError(
            f"this pymoo problem minimises {count} objectives, "
            f"so objectives takes a list of {count} different names"
        )
    spec.where.refuse_constraints(dict.fromkeys(names, Sense.MIN))
    variables, pairs = _variables(problem)
    objectives = declared_objectives(dict.fromkeys(names, "min"))
    description = Description(problem.name(), objectives, fingerprint, True, heuristic=True)
    evaluate = partial(_evaluate, problem, variables)
    return CallablesProblem(description, evaluate, box_of(pairs), variables)


def _variables(problem: Any) -> tuple[list[str] | None, list[Any]]:
    """The names of the variables, if the problem states them one by one, and their bounds."""
    stated = getattr(problem, "vars", None)
    kinds = [each.vtype for each in stated.values()] if stated else [problem.vtype or float]
    if not all(isinstance(kind, type) and issubclass(kind, float | np.floating) for kind in kinds):
        raise InputError(
            "this pymoo problem has variables that are not continuous; state it in Pyomo, or "
            "search it with pymoo and load the solutions as a table"
        )
    if stated:
        return list(stated), [each.bounds for each in stated.values()]
    if problem.n_var < 1:
        raise InputError("this pymoo problem does not say how many variables it has; set n_var")
    ends = (np.broadcast_to(each, problem.n_var) for each in (problem.xl, problem.xu))
    return None, list(zip(*ends))


def _evaluate(problem: Any, variables: list[str] | None, x: Floats) -> Evaluation:
    point = np.array([dict(zip(variables, x.tolist()))]) if variables else x[None].copy()
    parts = problem.evaluate(point, return_values_of=["F", "G", "H"])
    costs, excesses, residuals = (finite(part, "the pymoo problem") for part in parts)
    return Evaluation(costs, -excesses, residuals)
