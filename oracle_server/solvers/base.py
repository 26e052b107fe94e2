"""What every solver is asked and what it answers. Nothing here judges an answer; `mip` does."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, Flag, auto
from typing import Any, ClassVar

from gap_oracle import Cancellation
from oracle_server.model.base import Floats, Model
from oracle_server.model.program import Program

# Under the solver's own names. The command line gives every value as text.
Options = Mapping[str, bool | int | float | str]


class Feature(Flag):
    CONTINUOUS = auto()
    INTEGERS = auto()
    SOS = auto()
    INDICATORS = auto()
    SEMICONTINUOUS = auto()
    # In the costs and in rows.
    CONVEX_QUADRATIC = auto()
    NONCONVEX_QUADRATIC = auto()
    # It gives the duals of a linear program. Without them no LP's bound can be checked.
    DUALS = auto()
    # It gives the duals of a convex quadratic program too.
    QUADRATIC_DUALS = auto()
    # It gives a simplex basis, and starts from one.
    BASIS = auto()


class Method(Enum):
    """For a linear program. A solver that lacks the method takes its own choice."""

    ANY = auto()
    PRIMAL_SIMPLEX = auto()
    DUAL_SIMPLEX = auto()
    # Without crossover, so it leaves no basis.
    INTERIOR_POINT = auto()
    CROSSOVER = auto()


class Status(Enum):
    # Within the gaps.
    OPTIMAL = auto()
    # Nothing costs less than the cutoff. With an infinite cutoff, nothing is feasible.
    INFEASIBLE = auto()
    UNBOUNDED_OR_INFEASIBLE = auto()
    # By the cancellation, `enough`, or a limit on nodes, time or iterations.
    STOPPED = auto()
    FAILED = auto()


@dataclass(frozen=True, eq=False)
class Controls:
    """How to solve one program. A solver may ignore all but the cancellation and the gaps."""

    cancellation: Cancellation
    # Stop at `cost - bound <= max(absolute_gap, relative_gap * abs(cost))`, the offset included.
    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    # Solutions that cost this much or more are of no interest.
    cutoff: float = math.inf
    # A solution to start from. It may break the present bounds.
    start: Floats | None = None
    # Given the best cost so far, or infinity, and the bound: may branch and bound stop?
    enough: Callable[[float, float], bool] = lambda cost, bound: False
    node_limit: int | None = None
    # A second try: from scratch, with no presolve and the finest tolerances.
    strict: bool = False
    # The start is probably good enough, so spend nothing on heuristics or restarts.
    bound_only: bool = False
    method: Method = Method.ANY
    # How large the largest values of the solution will probably be.
    size: float = 1.0
    # From an earlier result of this kind of solver, on the same matrix.
    basis: Any = None
    # Takes a few words on how far the solve has come, such as "12,000 iterations".
    progress: Callable[[str], None] = lambda text: None


@dataclass(frozen=True, eq=False)
class SolverResult:
    status: Status
    # The status in the solver's own words.
    remark: str
    x: Floats | None = None
    # The solver's word that no solution costs less, the offset included. Never above the cutoff.
    bound: float = -math.inf
    # One for each row, then for each quadratic row. The reduced costs of a linear program are
    # `costs - matrix.T @ duals`, so a row at its lower bound has a dual of at least 0.
    duals: Floats | None = None
    # Of an infeasible linear program, where it comes for free. Signed like the duals.
    farkas_ray: Floats | None = None
    basis: Any = None
    # With UNBOUNDED_OR_INFEASIBLE: a direction in which the cost falls without end.
    ray: Floats | None = None


class Solver(ABC):
    """Keeps one program loaded. It serves one thread at a time, and prints nothing unasked."""

    # As its makers write it.
    title: ClassVar[str]
    features: ClassVar[Feature]
    # It reads a coefficient of a row up to this size as zero.
    smallest: ClassVar[float] = 1e-12
    # Whether `Controls.bound_only` makes it faster.
    heeds_bound_only: ClassVar[bool] = False

    @abstractmethod
    def __init__(self, program: Program, options: Options, threads: int) -> None:
        """The user's `options` win over ours."""

    @classmethod
    @abstractmethod
    def check(cls, model: Model, options: Options) -> None:
        """Raise InputError for a rejected option, a missing licence, or data it cannot take."""

    @abstractmethod
    def solve(self, program: Program, controls: Controls) -> SolverResult:
        """Solve a variant of the loaded program.

        Its costs, linear and quadratic, its offset, and the bounds of its variables, rows and
        quadratic rows may differ. All else is the same. Trouble is FAILED, not an exception.
        """


@dataclass(frozen=True)
class SolverChoice:
    kind: type[Solver]
    options: Options = field(default_factory=dict)

    def load(self, program: Program, threads: int = 1) -> Solver:
        return self.kind(program, self.options, threads)
