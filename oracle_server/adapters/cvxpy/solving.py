"""One solve through CVXPY, and what it shows.

Clarabel and SCS return a point of the dual cone, so their bound is worked out here, by weak
duality, whatever their status says. Of other solvers CVXPY passes on a status and a value alone.
"""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from gap_oracle import InputError
from oracle_server.adapters.cvxpy.statement import problem_data
from oracle_server.model.base import Floats
from oracle_server.solvers.base import Options

# The dual residual is charged to the bound as if each variable were this many times as large.
_REACH = 10.0


@dataclass(frozen=True)
class Profile:
    """A solver's own names for what a run must set."""

    tight: Mapping[str, Any] = field(default_factory=dict)
    time_limit: str = ""
    # The relative and the absolute one. Without them a solver cannot be trusted with integers.
    gaps: tuple[str, ...] = ()
    # The field of its result that holds the duals of the compiled problem.
    duals: str = ""


PROFILES = {
    "CLARABEL": Profile(
        dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas", "tol_infeas_rel"), 1e-10)
        | {"accept_unknown": True},
        "time_limit",
        duals="z",
    ),
    "HIGHS": Profile(
        {"mip_feasibility_tolerance": 1e-8}, "time_limit", ("mip_rel_gap", "mip_abs_gap")
    ),
    "SCIP": Profile({"numerics/feastol": 1e-8}, "limits/time", ("limits/gap", "limits/absgap")),
    "GUROBI": Profile(
        {"FeasibilityTol": 1e-8, "BarQCPConvTol": 1e-8}, "TimeLimit", ("MIPGap", "MIPGapAbs")
    ),
    "CPLEX": Profile(
        {"barrier.qcpconvergetol": 1e-9},
        "timelimit",
        ("mip.tolerances.mipgap", "mip.tolerances.absmipgap"),
    ),
    "SCS": Profile({"eps_abs": 1e-9, "eps_rel": 1e-9}, "time_limit_secs", duals="y"),
    "OSQP": Profile({"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 200_000}, "time_limit"),
}


class Verdict(Enum):
    INFEASIBLE = auto()
    # The cost falls without end, if there is any solution.
    RAY = auto()
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class SolveResult:
    remark: str
    verdict: Verdict = Verdict.OTHER
    # By the id of each variable. Nothing has checked them.
    values: Mapping[int, Any] | None = None
    bound: float = -math.inf


@dataclass(frozen=True)
class CvxpySolver:
    name: str
    options: Options
    has_integers: bool

    @property
    def profile(self) -> Profile:
        return PROFILES.get(self.name, Profile())

    @property
    def precision(self) -> float:
        """Relative to the size of an objective."""
        return 1e-7 if self.profile.duals else 1e-6

    def solve(
        self, problem: Any, gaps: tuple[float, float], seconds: float, *, tight: bool
    ) -> SolveResult:
        """The solver's own exceptions pass, but for those that CVXPY takes for a failure."""
        options = self._options(gaps, seconds, tight)
        try:
            data, chain, inverse = problem_data(problem, self.name, options)
            raw = chain.solve_via_data(problem, data, False, False, dict(options))
            solution = chain.invert(raw, inverse)
        except cp.SolverError as error:
            return SolveResult(str(error))
        status, values = solution.status, solution.primal_vars or None
        if isinstance(raw, dict) and raw.get("scip_status") == "gaplimit":
            status = cp.OPTIMAL
        remark = f"the status of {self.name} is {status}"
        offset = float(inverse[-1]["offset"])
        if self.profile.duals:
            point = _ConicPoint(data, *(_field(raw, key) for key in ("x", "s", self.profile.duals)))
            if values:
                return SolveResult(remark, values=values, bound=point.bound() + offset)
            return SolveResult(remark, point.verdict(status))
        if status == cp.OPTIMAL:
            cost = float(solution.opt_val)
            size = max(abs(cost), abs(cost - offset))
            gap = max(gaps[0] * size, gaps[1]) if self.has_integers else 0.0
            return SolveResult(
                remark, values=values, bound=cost - gap - self.precision / 4 * max(1, size)
            )
        verdicts = {cp.INFEASIBLE: Verdict.INFEASIBLE, cp.UNBOUNDED: Verdict.RAY}
        verdicts[cp.settings.INFEASIBLE_OR_UNBOUNDED] = Verdict.RAY
        return SolveResult(remark, verdicts.get(status, Verdict.OTHER), values)

    def _options(self, gaps: tuple[float, float], seconds: float, tight: bool) -> dict[str, Any]:
        profile = self.profile
        options = dict(profile.tight if tight else {})
        if self.has_integers:
            options.update(zip(profile.gaps, gaps))
        if profile.time_limit and seconds < 1e9:
            options[profile.time_limit] = max(seconds, 1e-3)
        options.update(self.options)
        return {"cplex_params": options} if self.name == "CPLEX" else options


def choose(name: str, options: Options, problem: Any) -> CvxpySolver:
    """The solver of that name, or the first that suits, for the hardest `problem` of a run."""
    installed, name = cp.installed_solvers(), name.upper()
    if name != "AUTO" and name not in installed:
        raise InputError(
            f"CVXPY has no solver {name} here; install it, or take one of {', '.join(installed)}"
        )
    able = [each for each in PROFILES if each in installed] if name == "AUTO" else [name]
    # CVXPY would hand a FiniteSet to a continuous solver, without its integers.
    has_integers = problem.is_mixed_integer() or any(
        isinstance(constraint, cp.FiniteSet) for constraint in problem.constraints
    )
    if has_integers and name == "AUTO":
        able = [each for each in able if PROFILES[each].gaps]
    for each in able:
        try:
            problem_data(problem, each)
        except cp.SolverError:
            continue
        except ValueError as error:
            raise InputError(f"CVXPY cannot compile this problem: {error}") from None
        return _checked(CvxpySolver(each, {k: _typed(v) for k, v in options.items()}, has_integers))
    if name == "AUTO":
        raise InputError(
            "no installed solver takes this problem; "
            "for integers with cones, run \"pip install 'succinct-pareto[scip]'\""
        )
    raise InputError(
        f"{name} cannot take this problem with a limit on each objective; leave the solver to auto"
    )


def _checked(solver: CvxpySolver) -> CvxpySolver:
    gaps = solver.profile.gaps
    if solver.has_integers and not gaps:
        known = ", ".join(name for name, profile in PROFILES.items() if profile.gaps)
        raise InputError(f"the gap of {solver.name} is not known to us; for integers take {known}")
    for key in solver.options:
        if key.lower() in map(str.lower, gaps) or key.endswith("_params"):
            raise InputError(
                f"drop the solver option {key}: give options one by one, and no gap, "
                "which the run sets from its tolerance"
            )
    return solver


def _typed(value: Any) -> Any:
    """The command line gives every value as text."""
    with suppress(ValueError):
        return json.loads(value.lower()) if isinstance(value, str) else value
    return value


def _field(raw: Any, key: str) -> Floats:
    return np.asarray(raw[key] if isinstance(raw, dict) else getattr(raw, key), dtype=np.float64)


class _ConicPoint:
    """For `min x'Px/2 + c'x` with `Ax + s = b`: `s` lies in the cone, and `y` in its dual."""

    def __init__(self, data: Mapping[str, Any], x: Floats, s: Floats, y: Floats) -> None:
        self.a, self.c, self.x, self.s = data["A"], data["c"], x, s
        self.p = data.get("P", scipy.sparse.csc_array((len(x), len(x))))
        # A row without a limit has no dual.
        limited = np.isfinite(data["b"])
        self.b, self.y = np.where(limited, data["b"], 0.0), np.where(limited, y, 0.0)

    def bound(self) -> float:
        """Every solution z costs at least `-b'y - x'Px/2 + residual'z`."""
        curvature, size = self.p @ self.x, np.abs(self.x)
        residual = np.abs(curvature + self.c + self.a.T @ self.y)
        terms = np.abs(curvature) + np.abs(self.c) + abs(self.a).T @ np.abs(self.y)
        # A cost that the duals leave unbalanced may pay off far from x, however small it is.
        far = max(size.max(initial=1), np.abs(self.b).max(initial=1))
        reach = np.where(residual > terms / 2, far, np.maximum(size, np.median(size))) * _REACH
        bound = float(-self.b @ self.y - self.x @ curvature / 2 - residual @ reach)
        return -math.inf if math.isnan(bound) else bound

    def verdict(self, status: str) -> Verdict:
        if status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            reach = _REACH * np.abs(self.b).max(initial=1)
            if -self.b @ self.y > np.abs(self.a.T @ self.y).sum() * reach:
                return Verdict.INFEASIBLE
        elif status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
            drift = np.abs(self.a @ self.x + self.s).sum() + np.abs(self.p @ self.x).sum()
            if -self.c @ self.x > 1e6 * drift * np.abs(self.c).max(initial=0):
                return Verdict.RAY
        return Verdict.OTHER
