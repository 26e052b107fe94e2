"""Ipopt, from CasADi's wheel, which also gives it exact derivatives. Its optima are local."""

from typing import Any

import casadi
import numpy as np
from scipy import sparse

from oracle_server.model.base import Model
from oracle_server.model.program import Program
from oracle_server.solvers.base import Controls, Feature, Solver, SolverResult, Status
from oracle_server.solvers.factorable import Expressions
from oracle_server.solvers.options import OptionRules, Options, parsed, rejection

# See https://coin-or.github.io/Ipopt/OPTIONS.html
_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    # By default Ipopt widens every bound a little, and its solutions would fail our check.
    "bound_relax_factor": 0.0,
    "max_iter": 500,
    # A start from a neighbouring solution should not be pushed far from it.
    "mu_init": 1e-3,
}


class Ipopt(Solver):
    """Ipopt. The costs must be linear, and quadratic rows must be given as nonlinear rows."""

    title = "Ipopt"
    features = Feature.CONTINUOUS | Feature.CONVEX_QUADRATIC | Feature.NONCONVEX_QUADRATIC
    features |= Feature.NONLINEAR
    option_rules = OptionRules(harmless="*")

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        super().__init__(program, options, threads)
        x, costs = (casadi.SX.sym(name, len(program.costs)) for name in ("x", "costs"))
        expressions = _Casadi(casadi.vertsplit(x))
        linear = casadi.DM(sparse.csc_matrix(program.matrix.sparse())) @ x
        rows = casadi.vertcat(linear, *map(expressions.activity, program.special.nonlinear_rows))
        self._stopper = _Stopper(x.numel(), rows.numel())
        problem = {"x": x, "p": costs, "f": casadi.dot(costs, x), "g": casadi.densify(rows)}
        self._solver = _solver(problem, options, iteration_callback=self._stopper)

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        """Refuse an option that Ipopt does not have, or a value that it does not take."""
        x = casadi.SX.sym("x")
        for name, value in options.items():
            try:
                _solver({"x": x, "f": x * x}, {name: value})
            except RuntimeError:
                raise rejection(cls.title, name, value, "no such option or value") from None

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        rows = program.special.nonlinear_rows
        self._stopper.controls = controls
        found = self._solver(
            x0=0 if controls.start is None else controls.start,
            p=program.costs,
            lbx=program.lower,
            ubx=program.upper,
            lbg=np.append(program.row_lower, [row.lower for row in rows]),
            ubg=np.append(program.row_upper, [row.upper for row in rows]),
        )
        # A local optimum proves nothing, so the solve counts as stopped, with no bound.
        remark = self._solver.stats()["return_status"]
        return SolverResult(Status.STOPPED, remark, found["x"].full().ravel())


def _solver(problem: dict[str, Any], options: Options, **settings: Any) -> Any:
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    ipopt: Any = {**_DEFAULTS, **parsed(options)}
    return casadi.nlpsol("query", "ipopt", problem, {**quiet, **settings, "ipopt": ipopt})


class _Casadi(Expressions):
    def function(self, name: str, argument: Any) -> Any:
        return getattr(casadi, "fabs" if name == "abs" else name)(argument)


class _Stopper(casadi.Callback):
    """A callback that runs after each iteration and stops a solve that has been cancelled."""

    controls: Controls

    def __init__(self, variables: int, rows: int) -> None:
        super().__init__()
        sizes = {"f": 1, "g": rows, "lam_g": rows}
        self._sizes = [sizes.get(name, variables) for name in casadi.nlpsol_out()]
        self.construct("stopper", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_sparsity_in(self, place: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[place])

    def eval(self, arguments: Any) -> list[int]:
        return [int(self.controls.cancellation.is_set())]
