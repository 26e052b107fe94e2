"""HiGHS, through highspy."""

import math
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np
from highspy import HighsModelStatus, HighsStatus, cb
from highspy._core import _Highs  # The public subclass prints a banner in release 1.16.

from gap_oracle import InputError
from gap_oracle.common.releases import require_release
from oracle_server.model.base import Floats, Model, quoted
from oracle_server.model.program import Program
from oracle_server.solvers import programs
from oracle_server.solvers.base import Controls, Feature, Method, Solver, SolverResult, Status
from oracle_server.solvers.options import (
    CHANGES_MODEL,
    DISCARDS_SOLUTIONS,
    OptionRules,
    Options,
    rejection,
)

# Looking up the release takes 20 ms, so it is done only where a method that we need is missing.
if not hasattr(_Highs, "getDualRay"):
    require_release("highspy")

# Every other status is FAILED.
_STATUSES = {
    HighsModelStatus.kOptimal: Status.OPTIMAL,
    HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    HighsModelStatus.kObjectiveBound: Status.INFEASIBLE,
    HighsModelStatus.kUnbounded: Status.UNBOUNDED_OR_INFEASIBLE,
    HighsModelStatus.kUnboundedOrInfeasible: Status.UNBOUNDED_OR_INFEASIBLE,
    HighsModelStatus.kInterrupt: Status.STOPPED,
    HighsModelStatus.kTimeLimit: Status.STOPPED,
    HighsModelStatus.kIterationLimit: Status.STOPPED,
    HighsModelStatus.kSolutionLimit: Status.STOPPED,
}
# The statuses whose dual bound is valid. At a time limit, HiGHS may drop the current node.
_WITH_BOUND = HighsModelStatus.kOptimal, HighsModelStatus.kInterrupt
_ALWAYS: Options = {
    "output_flag": False,
    "small_matrix_value": Solver.smallest,
    "large_matrix_value": 1e30,
    # Finding the analytic centre can take long, and nothing interrupts it.
    "mip_find_analytic_centre": False,
    # HiGHS can give a false bound if a solution violates a cap by less than this tolerance. Queries
    # keep clear of known values by an objective's rounding, so the tolerance must not exceed that.
    "mip_feasibility_tolerance": 1e-7,
}
_STRICT: Options = {
    "presolve": "off",
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}
_SHORT: Options = {
    "mip_allow_restart": False,
    # Little strong branching, and a small pool of cuts.
    "mip_pscost_minreliable": 2,
    "mip_pool_soft_limit": 20,
    # Of the heuristics that solve a sub-MIP, only RINS saves time on the corpus.
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_METHODS: dict[Method, Options] = {
    Method.ANY: {},
    # Scaling by the largest entries and refactorising early save a fifth of the time on energy
    # models. They also keep solutions accurate enough to pass our check after many pivots.
    Method.PRIMAL_SIMPLEX: {
        "simplex_strategy": 4,
        "simplex_scale_strategy": 4,
        "simplex_update_limit": 300,
        "simplex_dual_edge_weight_strategy": 1,
        "primal_feasibility_tolerance": 1e-9,
    },
    # Devex, as steepest-edge weights would have to be computed anew for every restored basis.
    Method.DUAL_SIMPLEX: {"presolve": "off", "simplex_dual_edge_weight_strategy": 1},
    Method.INTERIOR_POINT: {"solver": "ipm", "run_crossover": "off"},
    Method.CROSSOVER: {"solver": "ipm"},
}
# See https://ergo-code.github.io/HiGHS/stable/options/definitions
_OPTION_RULES = OptionRules(
    refused={
        "objective_bound": DISCARDS_SOLUTIONS,
        "solve_relaxation": "it makes the solver ignore integrality",
        **dict.fromkeys(("infinite_cost", "infinite_bound", "small_matrix_value"), CHANGES_MODEL),
    },
    tolerances={
        **dict.fromkeys(("dual_*_tolerance", "optimality_tolerance", "kkt_tolerance"), 1e-7),
        "ipm_optimality_tolerance": 1e-8,
        "pdlp_optimality_tolerance": 1e-7,
        # Branch and bound also prunes nodes by this one.
        "mip_feasibility_tolerance": 1e-7,
    },
    harmless="""
        presolve presolve_mode solver parallel threads run_crossover random_seed ranging
        *_limit objective_target primal_*_tolerance large_matrix_value
        output_flag log_* timeless_log write_* solution_file simplex_* hipo_* pdlp_* ipx_*
        mip_rel_gap mip_abs_gap mip_max_* mip_min_* mip_heuristic_* mip_allow_* mip_*_solver
        mip_detect_symmetry mip_pscost_minreliable mip_improving_solution_* mip_report_level
    """,
)
_INTERIOR_METHODS = Method.INTERIOR_POINT, Method.CROSSOVER
_DECIDED = Status.OPTIMAL, Status.INFEASIBLE
_SIMPLEX, _INTERIOR, _MIP, _SOLUTION = _CALLBACKS = (
    cb.HighsCallbackType.kCallbackSimplexInterrupt,
    cb.HighsCallbackType.kCallbackIpmInterrupt,
    cb.HighsCallbackType.kCallbackMipInterrupt,
    cb.HighsCallbackType.kCallbackMipImprovingSolution,
)
_COLUMNWISE = _MINIMIZE = 1
_SEMI = 2  # Added to a variable's integrality.
# HiGHS replaces a larger upper bound of a semi-continuous variable with this one.
_LARGEST_SEMI = 1e5
_INTERIOR_EXPONENT = 5
_POLL_SECONDS = 0.05
_INCUMBENTS_KEPT = 16


class Highs(Solver):
    """HiGHS, for linear programs with or without integers."""

    title = "HiGHS"
    features = (
        Feature.CONTINUOUS
        | Feature.INTEGERS
        | Feature.SEMICONTINUOUS
        | Feature.DUALS
        | Feature.BASIS
    )
    option_rules = _OPTION_RULES
    heeds_short = True

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        super().__init__(program, options, threads)
        self._branches = bool(program.integer.any() or program.special)
        self._highs: Any = None
        self._program = program
        self._settings: Options = {}
        self._basis: Any = None
        # The method of the loaded instance's first solve.
        self._first_method = Method.ANY

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        """Refuse unknown options, and semi-continuous variables outside its range."""
        for name, value in options.items():
            if not _set(_silent(), name, value):
                reference = "https://ergo-code.github.io/HiGHS/stable/options/definitions"
                reason = f"it has no such option or value\nSee {reference}"
                raise rejection(cls.title, name, value, reason)
        for semi in model.special.semicontinuous:
            if not 0 <= semi.lower <= semi.upper <= _LARGEST_SEMI:
                raise InputError(
                    f"HiGHS needs the semi-continuous {quoted(model.variables[semi.column])} to "
                    "have bounds from 0 to 1e5; set them, or use --solver scip"
                )

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        # HiGHS keeps the scaling and the refactorisation interval of an instance's first solve.
        # Those of another method make the primal simplex method take up to twice as long.
        primal = Method.PRIMAL_SIMPLEX
        unsuited = controls.method is primal and self._first_method is not primal
        if self._highs is None or controls.strict or program.special or unsuited:
            self._first_method = controls.method
            if not self._load(program):
                return SolverResult(Status.FAILED, "the model was refused")
        else:
            self._change(program)
        self._configure(controls)
        if self._branches:
            return self._run_on_thread(controls)
        if controls.basis is not None and controls.basis is not self._basis:
            self._highs.setBasis(controls.basis)
        result = _run(self._highs, controls, None)
        if result.status is Status.OPTIMAL and result.basis is None:
            result = replace(result, bound=programs.dual_objective(program, result.x, result.duals))
        self._basis = result.basis
        # After an interior-point solve, simplex is eight times slower on the same instance.
        if controls.method in _INTERIOR_METHODS or result.status not in _DECIDED:
            self._highs = None
        return result

    def _load(self, program: Program) -> bool:
        highs, matrix = _silent(), program.matrix
        for name, value in _ALWAYS.items():
            _set(highs, name, value)
        kinds, lower = program.integer.astype(np.int32), program.lower.copy()
        for semi in program.special.semicontinuous:
            if program.upper[semi.column] >= semi.lower:
                kinds[semi.column] += _SEMI * (lower[semi.column] <= 0 < semi.lower)
                lower[semi.column] = max(lower[semi.column], semi.lower)
            else:
                upper = program.upper.copy()
                upper[semi.column] = 0.0
                program = program.within(program.lower, upper)
        rows, columns = matrix.shape
        loaded = HighsStatus.kError != highs.passModel(
            *(columns, rows, len(matrix.values), _COLUMNWISE, _MINIMIZE, program.offset),
            *(program.costs, lower, program.upper, program.row_lower, program.row_upper),
            *(np.searchsorted(matrix.columns, np.arange(columns + 1)), matrix.rows, matrix.values),
            kinds,
        )
        self._highs = highs if loaded else None
        self._program, self._settings, self._basis = program, {}, None
        self._branches = bool(kinds.any())
        return bool(loaded)

    def _change(self, program: Program) -> None:
        old, highs = self._program, self._highs
        if len(changed := np.flatnonzero(old.costs != program.costs)):
            highs.changeColsCost(len(changed), changed, program.costs[changed])
        highs.changeObjectiveOffset(program.offset)
        changed = np.flatnonzero((old.lower != program.lower) | (old.upper != program.upper))
        highs.changeColsBounds(
            len(changed), changed, program.lower[changed], program.upper[changed]
        )
        rows = (old.row_lower != program.row_lower) | (old.row_upper != program.row_upper)
        for row in np.flatnonzero(rows).tolist():
            highs.changeRowBounds(row, program.row_lower[row], program.row_upper[row])
        self._program = program

    def _configure(self, controls: Controls) -> None:
        options = {
            **_ALWAYS,
            "threads": self._threads,
            "mip_rel_gap": controls.relative_gap,
            "mip_abs_gap": controls.absolute_gap,
            "objective_bound": controls.cutoff,
            **({} if controls.node_limit is None else {"mip_max_nodes": controls.node_limit}),
            **({} if self._branches else _METHODS[controls.method]),
            **_interior_scales(self._program, controls),
            **(_SHORT if controls.short else {}),
            **({} if controls.sub_mips else {"mip_heuristic_run_rins": False}),
            **(_STRICT if controls.strict else {}),
            **self._options,
        }
        if self._settings.keys() - options.keys():
            self._highs.resetOptions()
            self._settings = {}
        for name, value in options.items():
            if self._settings.get(name) != value:
                _set(self._highs, name, value)
        self._settings = options

    def _run_on_thread(self, controls: Controls) -> SolverResult:
        """Run branch and cut on another thread, which is abandoned on cancellation.

        HiGHS can run for seconds without a callback, so it cannot be stopped promptly.
        """
        highs = self._highs
        highs.clearSolver()
        if (start := controls.start) is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        pool, incumbents = ThreadPoolExecutor(1, "highs"), deque[Floats](maxlen=_INCUMBENTS_KEPT)
        future = pool.submit(_run, highs, controls, incumbents)
        pool.shutdown(wait=False)
        while not controls.cancellation.is_set():
            if wait([future], _POLL_SECONDS).done:
                return future.result()
        self._highs = None
        highs.setOptionValue("time_limit", 0.0)  # Presolve and sub-MIPs watch only the clock.
        met = tuple(incumbents.copy())
        return SolverResult(Status.STOPPED, "cancelled", met[-1] if met else None, incumbents=met)


def _interior_scales(program: Program, controls: Controls) -> Options:
    """Return options that scale large bounds and costs down for an interior-point solve.

    HiPO, an interior-point solver of HiGHS, regularises by fixed amounts, so it stalls when the
    solution's values are large.
    """
    if controls.method not in _INTERIOR_METHODS:
        return {}
    bounds, costs = (
        min(_INTERIOR_EXPONENT - math.frexp(size)[1], 0)
        for size in (controls.size, np.abs(program.costs).max(initial=0))
    )
    return {
        "user_bound_scale": bounds,
        "user_objective_scale": costs if bounds else 0,
        "primal_feasibility_tolerance": 1e-10,
    }


def _silent() -> Any:
    highs = _Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def _set(highs: Any, name: str, value: object) -> bool:
    """Set an option and tell whether HiGHS accepted it. HiGHS parses the text by its type."""
    return bool(highs.setOptionValue(name, str(value)) != HighsStatus.kError)


def _first_values(values: Any, count: int) -> Floats:
    """Copy the start of a callback's solution. In highspy 1.10 it is a pointer with no length."""
    return np.array(values.to_array(count) if hasattr(values, "to_array") else values[:count])


def _run(highs: Any, controls: Controls, incumbents: deque[Floats] | None) -> SolverResult:
    """Run HiGHS. Branch and cut adds each of its solutions to `incumbents`; an LP has None."""
    branches, columns = incumbents is not None, highs.getNumCol()
    polled, due, proved = -math.inf, time.monotonic() + 1, -math.inf

    def interrupt(kind: int, _message: str, state: Any, reply: Any, _data: None) -> None:
        nonlocal polled, due, proved
        if incumbents is not None and kind == int(_SOLUTION):
            # While it runs, HiGHS has a further column for each semi-continuous variable.
            incumbents.append(_first_values(state.mip_solution, columns))
            return
        # Simplex and crossover call back several times a pivot.
        if (now := time.monotonic()) < polled + _POLL_SECONDS and not branches:
            return
        polled, enough = now, False
        if kind == int(_MIP):  # With no solution, HiGHS gives the cutoff as its cost.
            cost = state.mip_primal_bound if state.mip_primal_bound < controls.cutoff else math.inf
            proved = state.mip_dual_bound
            enough = controls.enough(cost, proved)
        reply.user_interrupt = enough or controls.cancellation.is_set()
        if now > due and kind != int(_MIP):
            due = now + 1
            controls.progress(_progress(kind, state))

    highs.setCallback(interrupt, None)
    for kind in _CALLBACKS:
        highs.startCallback(kind)
    highs.run()
    if highs.getModelStatus() == HighsModelStatus.kNotset:
        # Other code on this thread has started HiGHS with another number of threads.
        highs.setOptionValue("threads", 0)
        highs.run()
    result = replace(_result(highs, branches), incumbents=tuple(incumbents or ()))
    if controls.cancellation.is_set():  # After an interrupt, its bound may omit open nodes.
        return replace(result, status=Status.STOPPED, bound=-math.inf)
    if result.status is Status.STOPPED:  # For the same reason, use the last callback's bound.
        return replace(result, bound=min(result.bound, proved))
    return result


def _progress(kind: int, state: Any) -> str:
    if kind == int(_SIMPLEX):
        return f"{state.simplex_iteration_count:,} simplex iterations"
    return f"{max(state.ipm_iteration_count, 0):,} interior-point iterations"


def _result(highs: Any, branches: bool) -> SolverResult:
    reported, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    status = _STATUSES.get(reported, Status.FAILED)
    bound = -math.inf
    if branches and reported in _WITH_BOUND:
        bound = info.mip_dual_bound if info.valid and info.mip_node_count >= 0 else bound
    elif status is Status.OPTIMAL and info.basis_validity:
        bound = info.objective_function_value
    remark = highs.modelStatusToString(reported).lower()
    x = np.array(solution.col_value) if solution.value_valid else None
    iterations = max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0)
    nodes = max(info.mip_node_count, 0)
    result = SolverResult(status, remark, x, bound, iterations=iterations, nodes=nodes)
    if branches:
        return result
    if reported == HighsModelStatus.kInfeasible:
        ray = highs.getDualRay()[2] if highs.getDualRayExist()[1] else None
        return replace(result, x=None, farkas_ray=ray)
    duals = np.array(solution.row_dual) if solution.dual_valid else None
    return replace(result, duals=duals, basis=highs.getBasis() if info.basis_validity else None)
