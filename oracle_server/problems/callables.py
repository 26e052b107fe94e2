"""An oracle from plain Python functions of a vector, which SciPy's local solvers optimise."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from scipy import optimize

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    InputError,
    Outcome,
    Parameters,
    Query,
    Solution,
)
from oracle_server.model.base import Floats
from oracle_server.nonlinear.black_box import BlackBox
from oracle_server.nonlinear.functions import Box, Evaluation, Goal, sides
from oracle_server.nonlinear.multistart import Multistart, Point
from oracle_server.nonlinear.slsqp import descend
from oracle_server.problems.function import FunctionProblem, declared_objectives
from oracle_server.problems.plugin import failures
from oracle_server.problems.plugin.quantities import measures_of
from oracle_server.spec import parse_quantities, parse_units

Function = Callable[[Floats], Any]
# A function of x, and the lower and upper bounds on its values.
Constraint = tuple[Function, Any, Any]

# The number of random points to try before concluding that the functions fail everywhere.
_MOST_FAILURES = 500


def from_callables(
    objectives: Mapping[str, tuple[str, Function]],
    bounds: Any,
    *,
    constraints: Any = (),
    names: Sequence[str] | None = None,
    x0: Sequence[float] | None = None,
    seed: int = 0,
    starts: int | None = None,
    name: str = "",
    fingerprint: str = "",
    quantities: Mapping[str, Function] | None = None,
    units: Mapping[str, str] | None = None,
) -> "CallablesProblem":
    """Make a heuristic oracle from functions of continuous variables.

    Each query is solved by SLSQP, from the neighbouring solutions and from random points. The
    result covers what was found, and proves nothing. A point at which a function raises an error
    or returns NaN is infeasible. `result.calls.evaluations` counts the evaluations.

    Args:
        objectives: Names, each with "min" or "max" and a function of a 1-D array.
        bounds: A pair for each variable, with None for no bound, or a `scipy.optimize.Bounds`.
        constraints: One or several, in any form that `scipy.optimize.minimize` takes.
        names: The keys of `detail["variables"]`. The default is x0, x1 and so on.
        x0: A point to start from, which helps where few points are feasible.
        seed: Chooses the random points.
        starts: The random starts of every solve. Raise it if there are many local optima. By
            default there is one at most, and four at an end of the front.
        name: The problem's name in results.
        fingerprint: Text that changes whenever the problem does. Resuming a run needs one.
        quantities: Further numbers to report for every solution, each a function of the array.
        units: The unit of an objective or a quantity, by name.

    Example:
        ```python
        oracle = from_callables(
            {"area": ("min", np.prod), "inertia": ("max", lambda x: x[0] * x[1] ** 3 / 12)},
            bounds=[(0.1, 5), (0.1, 10)],
            constraints={"type": "ineq", "fun": lambda x: 4 * x[0] - x[1]},
            names=["width", "height"],
        )
        ```
    """
    pairs = objectives.values() if isinstance(objectives, Mapping) else [None]
    if not all(isinstance(p, tuple | list) and len(p) == 2 and callable(p[1]) for p in pairs):
        raise InputError('objectives must be like {"mass": ("min", FUNCTION)}')
    declared = declared_objectives({label: sense for label, (sense, _) in objectives.items()})
    costs = [(each.name, each.sense.sign, f) for each, (_, f) in zip(declared, objectives.values())]
    is_single = not isinstance(constraints, list | tuple | None)
    rows = [_constraint(each) for each in ([constraints] if is_single else constraints or ())]
    description = Description(name, declared, str(fingerprint or ""), True, heuristic=True)
    evaluate, box = partial(_evaluate, costs, rows), box_of(bounds, x0, names)
    problem = CallablesProblem(description, evaluate, box, names, seed, starts)
    shown = {} if quantities is None else quantities
    if not isinstance(shown, Mapping) or not all(map(callable, shown.values())):
        raise InputError('quantities must be like {"stress": FUNCTION}')
    of_detail = {label: partial(_at_detail, problem.variables, f) for label, f in shown.items()}
    problem = problem.with_measures(measures_of(parse_quantities(of_detail)))
    problem = problem.with_units(parse_units(units))
    problem.describe({})  # A wrong name is refused at once.
    return problem


class CallablesProblem(FunctionProblem):
    """A problem of black-box functions. It gets its fingerprint as a `FunctionProblem` does."""

    concurrency = 1  # Each solve starts from the solutions of the earlier ones.

    def __init__(
        self,
        description: Description,
        evaluate: Callable[[Floats], Evaluation],
        box: Box,
        names: Sequence[str] | None = None,
        seed: int = 0,
        starts: int | None = None,
    ) -> None:
        super().__init__(description, None, None)
        count = len(box.lower)
        self.variables = [f"x{j}" for j in range(count)] if names is None else [*map(str, names)]
        if isinstance(names, str) or not len(self.variables) == len({*self.variables}) == count:
            raise InputError(f"names must hold {count} different names, one for each variable")
        for label, number in ("seed", seed), ("starts", starts or 0):
            if not isinstance(number, Integral) or number < 0:
                raise InputError(f"{label} takes a whole number of at least 0, not {number!r}")
        self._functions = BlackBox(evaluate, box, seed)
        self._search = Multistart(self._functions, partial(descend, self._functions), seed, starts)

    @property
    def evaluations(self) -> int:
        """The number of points at which the functions have been evaluated."""
        return self._functions.evaluations

    def solve_gap(self, query: Query, parameters: Parameters, cancellation: Cancellation) -> Answer:
        """Answer by local search, and include the other solutions that were newly found."""
        self._refuse_unread(parameters)
        if (error := self._functions.failure_everywhere(_MOST_FAILURES, cancellation)) is not None:
            raise InputError(
                f"the functions failed at all {self.evaluations} points that were tried; "
                f"the first error was: {failures.explain(error)}"
            ) from error
        best = self._search.search(Goal.of(self._description.objectives, query), cancellation)
        further = [self._solution(each) for each in self._search.unreported() if each is not best]
        outcome, solution = (Outcome.FOUND, self._solution(best)) if best else (Outcome.NONE, None)
        count = self._functions.unreported_evaluations()
        return Answer(0, outcome, solution, further_solutions=tuple(further), evaluations=count)

    solve_restrict = solve_gap

    def _solution(self, point: Point) -> Solution:
        pairs = zip(self._description.objectives, point.costs.tolist())
        values = tuple(each.sense.sign * cost + 0.0 for each, cost in pairs)
        return Solution(values, {"variables": dict(zip(self.variables, point.x.tolist()))})


def box_of(bounds: Any, x0: Any = None, names: Sequence[str] | None = None) -> Box:
    """Read bounds in either of SciPy's forms. A single pair applies to every variable."""
    try:
        pairs = np.broadcast(bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        ends = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in pairs]
        start = None if x0 is None else np.array(x0, np.float64).ravel()
        count = (
            len(start) if start is not None else len(names if names and len(ends) == 1 else ends)
        )
        lower, upper = np.broadcast_to(np.array(ends, np.float64), (count, 2)).T
    except (TypeError, ValueError):
        raise InputError(
            "bounds must hold a pair for each variable, such as [(0, 5), (1, None)], "
            "and x0 a number for each"
        ) from None
    for j in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        raise InputError(f"bounds[{j}] is ({lower[j]:g}, {upper[j]:g}), which holds no number")
    if start is not None and not np.isfinite(start).all():
        raise InputError("x0 must hold finite numbers")
    return Box(lower, upper, np.zeros(count, bool), start)


def _at_detail(variables: Sequence[str], function: Function, detail: Mapping[str, Any]) -> Any:
    return function(np.array([detail["variables"][name] for name in variables]))


def _constraint(given: Any) -> Constraint:
    if isinstance(given, optimize.NonlinearConstraint):
        return given.fun, given.lb, given.ub
    if isinstance(given, optimize.LinearConstraint):
        return given.A.dot, given.lb, given.ub
    if isinstance(given, optimize.Bounds):
        return np.asarray, given.lb, given.ub
    if isinstance(given, Mapping) and callable(function := given.get("fun")):
        upper = {"eq": 0.0, "ineq": np.inf}.get(str(given.get("type")).lower())
        if upper is not None:
            return lambda x: function(x, *given.get("args", ())), 0.0, upper
    raise InputError(
        "a constraint must be a NonlinearConstraint, a LinearConstraint, or a dict such as "
        f'{{"type": "ineq", "fun": FUNCTION}}, not {given!r}'
    )


def _evaluate(
    objectives: Sequence[tuple[str, float, Function]], constraints: Sequence[Constraint], x: Floats
) -> Evaluation:
    costs = []
    for name, sign, function in objectives:
        if len(value := finite(function(x.copy()), f"the objective {name}")) != 1:
            raise InputError(f"the objective {name} returned {len(value)} numbers instead of one")
        costs.append(sign * value[0])
    parts = [(np.zeros(0), np.zeros(0))]
    for place, (function, lower, upper) in enumerate(constraints):
        values = finite(function(x.copy()), f"constraints[{place}]")
        parts.append(sides(*np.broadcast_arrays(values, np.ravel(lower), np.ravel(upper))))
    return Evaluation(np.array(costs), *map(np.concatenate, zip(*parts)))


def finite(returned: Any, function: str) -> Floats:
    """Convert a user function's result to a vector, or raise an error if it is not finite."""
    values = np.ravel(returned)
    if np.iscomplexobj(values) or not np.isfinite(values := values.astype(np.float64)).all():
        raise InputError(f"{function} returned {returned}")
    return values
