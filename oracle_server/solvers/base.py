"""The interface of every solver. Its answers are checked in `certify`, not here."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import field, replace
from enum import Enum, Flag, auto
from typing import Any, ClassVar

from gap_oracle import Cancellation, InputError
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.model.base import Floats, Model
from oracle_server.model.program import Program
from oracle_server.solvers.lifting import Lifting
from oracle_server.solvers.options import OptionRules
from oracle_server.solvers.options import Options as Options


class Feature(Flag):
    """What a model needs, or what a solver offers."""

    CONTINUOUS = auto()
    INTEGERS = auto()
    SOS = auto()
    INDICATORS = auto()
    SEMICONTINUOUS = auto()
    # Quadratic terms, both in the costs and in rows.
    CONVEX_QUADRATIC = auto()
    NONCONVEX_QUADRATIC = auto()
    # Rows with formulas.
    NONLINEAR = auto()
    SECOND_ORDER_CONES = auto()
    # Exponential, power and semidefinite cones.
    OTHER_CONES = auto()
    # The solver returns the duals of a linear program, which are needed to check its bound.
    DUALS = auto()
    # The solver also returns the duals of a convex quadratic or conic program.
    QUADRATIC_DUALS = auto()
    # The solver returns a simplex basis, and can start from one.
    BASIS = auto()


class Method(Enum):
    """The algorithm for a linear program. A solver that lacks it uses its default."""

    ANY = auto()
    PRIMAL_SIMPLEX = auto()
    DUAL_SIMPLEX = auto()
    # Without crossover, so it leaves no basis.
    INTERIOR_POINT = auto()
    CROSSOVER = auto()


class Status(Enum):
    """Why a solve ended, according to the solver."""

    # The solution is optimal within the requested MIP gaps.
    OPTIMAL = auto()
    # Nothing costs less than the cutoff. With an infinite cutoff, nothing is feasible.
    INFEASIBLE = auto()
    UNBOUNDED_OR_INFEASIBLE = auto()
    # Stopped by the cancellation, by `enough`, or by a limit on nodes, time or iterations.
    STOPPED = auto()
    FAILED = auto()


@light_dataclass(eq=False)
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
    # Called with the incumbent's cost (infinity if there is none) and the dual bound. Returning
    # True stops branch and bound.
    enough: Callable[[float, float], bool] = lambda cost, bound: False
    node_limit: int | None = None
    # Whether to solve from scratch, without presolve and at the finest tolerances, as for a retry.
    strict: bool = False
    # The tree will probably be small, so skip what pays only in a large one, such as restarts.
    short: bool = False
    # Whether a short search may run heuristics that solve a sub-MIP.
    sub_mips: bool = True
    method: Method = Method.ANY
    # An estimate of the largest absolute value in the solution.
    size: float = 1.0
    # A starting basis, from an earlier result of the same solver on the same matrix.
    basis: Any = None
    # Called with a short progress report, such as "12,000 iterations".
    progress: Callable[[str], None] = lambda text: None

    def is_within_gap(self, cost: float, bound: float) -> bool:
        """Whether a solution of this cost is below the cutoff and close enough to the bound."""
        allowed = max(self.absolute_gap, self.relative_gap * abs(cost))
        return cost < self.cutoff and cost - bound <= allowed


@light_dataclass(eq=False)
class SolverResult:
    """What a solver reports. Nothing in it has been checked."""

    status: Status
    # The status in the solver's own words.
    remark: str
    x: Floats | None = None
    # The solver's dual bound, with the offset, and at most the cutoff. It is never derived from the
    # value of a solution, except at an optimal basis, where the two objectives are the same number.
    bound: float = -math.inf
    # One dual for each linear row, then each quadratic row, then each row of the cones. The reduced
    # costs are `costs - matrix.T @ duals`, so a row at its lower bound has a dual of at least 0.
    duals: Floats | None = None
    # With INFEASIBLE: a certificate, ordered and signed like the duals.
    farkas_ray: Floats | None = None
    basis: Any = None
    # The incumbents that branch and bound found, oldest first.
    incumbents: tuple[Floats, ...] = ()
    # The simplex or interior-point iterations, and the nodes, where the solver counts them.
    iterations: int = 0
    nodes: int = 0


class Solver(ABC):
    """Keeps one program loaded. It serves one thread at a time, and prints nothing unasked."""

    # The name as its makers write it.
    title: ClassVar[str]
    features: ClassVar[Feature]
    option_rules: ClassVar[OptionRules]
    # The solver treats a matrix coefficient of at most this size as zero.
    smallest: ClassVar[float] = 1e-12
    # Caps are loosened by this share of their largest coefficient; see `mip.near_misses`. It is
    # about ten times the largest miss of a cap at which the solver has given a false bound.
    cap_margin: ClassVar[float] = 1e-6
    # Whether `Controls.short` makes the solver faster.
    heeds_short: ClassVar[bool] = False
    # Whether `_solve` needs cones in the form that `Lifting` gives them.
    lifts_cones: ClassVar[bool] = True

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        """Prepare to solve `program`. The user's `options` override our own settings."""
        self._options, self._threads = options, threads
        cones = program.special.cones
        self._lifting = Lifting(program, cones) if cones and self.lifts_cones else None

    @classmethod
    @abstractmethod
    def check(cls, model: Model, options: Options) -> None:
        """Raise InputError for a rejected option, a missing licence, or data it cannot take."""

    def solve(self, program: Program, controls: Controls) -> SolverResult:
        """Solve a variant of the loaded program.

        Its costs, linear and quadratic, its offset, and the bounds of its variables, rows and
        quadratic rows may differ. All else is the same. An error in the solver gives FAILED.
        """
        if controls.cancellation.is_set():
            return SolverResult(Status.STOPPED, "cancelled")
        if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
            return SolverResult(Status.INFEASIBLE, "bounds cross", bound=controls.cutoff)
        watch = _Watch(controls)
        try:
            result = self._solve_lifted(program, replace(controls, enough=watch.enough))
        except MemoryError:
            raise
        except Exception as error:  # PySCIPOpt and Clarabel raise nothing more specific.
            return SolverResult(Status.FAILED, str(error) or type(error).__name__)
        if result.status is Status.STOPPED and controls.cancellation.is_set():
            result = replace(result, bound=max(watch.bound, result.bound))
        if result.status is Status.INFEASIBLE:
            return replace(result, bound=controls.cutoff)
        if result.status in (Status.OPTIMAL, Status.STOPPED) and not math.isnan(result.bound):
            return replace(result, bound=min(result.bound, controls.cutoff))
        return replace(result, bound=-math.inf)

    def _solve_lifted(self, program: Program, controls: Controls) -> SolverResult:
        if (lifting := self._lifting) is None:
            return self._solve(program, controls)
        controls = replace(controls, start=lifting.extended(controls.start))
        result = self._solve(lifting.apply(program), controls)
        return replace(
            result,
            x=lifting.invert(result.x),
            incumbents=(),
            duals=lifting.invert_duals(result.duals),
            farkas_ray=lifting.invert_duals(result.farkas_ray),
        )

    @abstractmethod
    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        """Load the program or update the loaded one, solve it, and read the solver's report."""

    @classmethod
    def _unlicensed(cls, reason: object) -> InputError:
        return InputError(
            f"the licence of {cls.title} does not allow this: {str(reason).strip()}\n"
            "Install a full licence, or use --solver highs or scip, which need none."
        )


@light_dataclass()
class SolverChoice:
    """A solver with the user's options."""

    kind: type[Solver]
    options: Options = field(default_factory=dict)

    def load(self, program: Program, threads: int = 1) -> Solver:
        """An instance of the solver for this program and its variants."""
        return self.kind(program, self.options, threads)


class _Watch:
    """Follows branch and bound through its calls of `enough`, and reports its MIP gap."""

    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        # The last bound before a cancellation. A later one may omit the node that was interrupted.
        self.bound = -math.inf

    def enough(self, cost: float, bound: float) -> bool:
        if not self._controls.cancellation.is_set():
            self.bound = bound
        mip_gap = (cost - bound) / abs(cost) if 0 < abs(cost) < math.inf else math.inf
        self._controls.progress(f"a gap of {mip_gap:.2%}" if mip_gap < math.inf else "no gap yet")
        return self._controls.enough(cost, bound)
