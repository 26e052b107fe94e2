"""What a shortcut is given, and what it returns."""

import math
from collections.abc import Callable

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.mip.branching import Relaxation
from oracle_server.mip.context import Context
from oracle_server.mip.history import Point
from oracle_server.mip.linear import LpResult
from oracle_server.mip.subproblem import Subproblem

Solutions = tuple[Point, ...]


@light_dataclass(eq=False)
class Request:
    """A subproblem, and what is known about it."""

    subproblem: Subproblem
    # The LP relaxation, once a method has solved it.
    root: LpResult | None
    # The solver's usual work on a query, and the share of it that this shortcut has earned.
    solver_work: float
    allowance: float
    # Makes a context of the shortcut's own, which starts from the best solution and bound so far.
    new_context: Callable[[], Context]
    # Makes the solver of LP relaxations that suits the model.
    relaxation: Callable[[Context], Relaxation]


@light_dataclass(eq=False)
class Bound:
    """What a bounding method has established."""

    # No solution within the caps costs less.
    value: float = -math.inf
    solutions: Solutions = ()
    root: LpResult | None = None
    # Whether the cost decreases without limit, provided that a solution exists.
    has_ray: bool = False


# Each returns None if it does not apply to the subproblem.
BoundingMethod = Callable[[Request], Bound | None]
PrimalHeuristic = Callable[[Request], Solutions | None]
