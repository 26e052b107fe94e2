"""Schedules the work on a query with integers: first the shortcuts, and then the solver.

A bounding method succeeds if it decides the query, and a primal heuristic if it improves the
incumbent. Each may spend the solver's usual work on this model, times its own rate of success.
"""

import math
from collections import defaultdict
from itertools import islice

from oracle_server.certify.duals import NO_BOUND
from oracle_server.mip import integer
from oracle_server.mip.branching import Relaxation, Tree
from oracle_server.mip.context import Context
from oracle_server.mip.history import Effort, History
from oracle_server.mip.lagrangian import LagrangianRelaxation
from oracle_server.mip.linear import LpResult
from oracle_server.mip.shortcuts import SEARCHES, Shortcuts
from oracle_server.mip.shortcuts.base import BoundingMethod, PrimalHeuristic, Request
from oracle_server.mip.shortcuts.feasibility_first import feasibility_problem
from oracle_server.mip.work import Account, Average, SolverWork
from oracle_server.solvers.base import Feature

# The initial estimate of the solver's work on a query, per row and variable. See `work` for units.
_USUAL_WORK = 2e-4
# The heuristics run early if the query's MIP gap is at least this share of the gap between
# incumbent and bound. Otherwise the query needs a better bound in any case.
_NEARLY_DECIDED = 0.4
# Checked branching is not worth starting for fewer nodes.
_FEWEST_CHECKED_NODES = 100


class _Accounts:
    def __init__(self, history: History) -> None:
        self.solver = SolverWork(_USUAL_WORK * history.size)
        # The usual work after the heuristics' last turn, which a good heuristic can save.
        self.search = Average(self.solver.value)
        self.shortcuts: defaultdict[object, Account] = defaultdict(Account)


class Portfolio:
    """Gives each method its turn on one subproblem, and takes its results into the context."""

    def __init__(self, context: Context, shortcuts: Shortcuts) -> None:
        self._context, self._shortcuts = context, shortcuts
        self._accounts = context.history.record(_Accounts)
        self._untried = list(shortcuts.primal_heuristics)
        self._root: LpResult | None = None

    def run(self) -> None:
        """Work until the subproblem is decided or no method is left."""
        context = self._context
        if self._shortcuts.feasibility_first and not context.incumbent:
            self._find_any()
        for method in self._shortcuts.bounding_methods:
            if method not in SEARCHES:
                self._try_bound(method)
            if self._is_nearly_decided():
                self._try_heuristics()
        self._try_heuristics()
        if not context.is_over:
            before = context.solvers.work
            self._search()
            self._accounts.search.add(context.solvers.work - before)

    def _search(self) -> None:
        context = self._context
        for method in self._shortcuts.bounding_methods:
            if method in SEARCHES:
                self._try_bound(method)
        if not context.is_over:
            self._branch_with_checks()
        if not context.is_over:
            before, root = context.solvers.work, self._root.bound if self._root else NO_BOUND
            context.follow(integer.bounds(context, root))
            work, stopped = context.solvers.work - before, context.cancellation.is_set()
            self._accounts.solver.record(work, stalled=stopped)

    def _find_any(self) -> None:
        context = self._context
        if not context.is_over and (anything := feasibility_problem(context.subproblem)):
            Portfolio(part := context.auxiliary(anything), self._shortcuts).run()
            if part.incumbent:
                context.consider(part.incumbent)
            elif part.decided:
                context.bound = math.inf

    def _is_nearly_decided(self) -> bool:
        context = self._context
        mip_gap, known = context.cost - context.cutoff, context.cost - context.bound
        return _NEARLY_DECIDED * known <= mip_gap < math.inf

    def _try_bound(self, method: BoundingMethod) -> None:
        context, account = self._context, self._accounts.shortcuts[method]
        before, solver = context.solvers.work, self._accounts.solver
        # Giving up on a method that has decided queries gains nothing if the solver decides none.
        usual = math.inf if solver.always_stalls and account.has_succeeded else solver.value
        if context.is_over or (bound := method(self._request(account, usual))) is None:
            return
        for point in bound.solutions:
            context.add(point)
        context.bound, context.has_ray = max(context.bound, bound.value), bound.has_ray
        self._root = bound.root or self._root
        account.record(context.solvers.work - before, succeeded=context.decided)

    def _try_heuristics(self) -> None:
        """Run the untried heuristics. Any that does not apply yet is kept for a later call."""
        for heuristic in list(self._untried):
            if not self._context.is_over and self._try_heuristic(heuristic):
                self._untried.remove(heuristic)

    def _try_heuristic(self, heuristic: PrimalHeuristic) -> bool:
        context, account = self._context, self._accounts.shortcuts[heuristic]
        if not account.is_due(self._accounts.search.value):
            return True
        before, cost = context.solvers.work, context.cost
        if (solutions := heuristic(self._request(account, self._accounts.solver.value))) is None:
            return False
        for point in solutions:
            context.add(point)
        account.record(context.solvers.work - before, succeeded=context.cost < cost)
        return True

    def _request(self, account: Account, solver_work: float) -> Request:
        context = self._context
        is_large = len(context.model.program.row_lower) >= context.history.strategy.lagrangian_rows
        relaxation = LagrangianRelaxation if self._shortcuts.lagrangian and is_large else Relaxation
        work = solver_work, account.allowance(solver_work)
        return Request(context.subproblem, self._root, *work, context.fork, relaxation)

    def _branch_with_checks(self) -> None:
        """On a small ill-scaled model, prefer bounds from checked duals to the solver's."""
        context, history = self._context, self._context.history
        features = context.solvers.choice.kind.features
        has_duals = context.model.is_linear and Feature.DUALS in features
        is_small = history.size * _FEWEST_CHECKED_NODES <= history.strategy.checked_work
        if has_duals and is_small and context.model.ill_scaled:
            effort = history.record(_checked_effort)
            tree = Tree(context, Relaxation(context), context.subproblem.relaxation)
            context.follow(islice(tree.bounds(), effort.grant()))
            if not context.is_over:
                effort.failed()


def _checked_effort(history: History) -> Effort:
    return Effort(1, history.strategy.checked_work // history.size, growth=1.5)
