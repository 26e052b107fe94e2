"""Options that could falsify a proof, and the licences that Gurobi holds."""

import gc
import threading
from dataclasses import replace

import numpy as np
import pytest

from gap_oracle import InputError
from oracle_server.solvers import choose
from oracle_server.solvers.base import Status
from tests.differential.comparisons import Case
from tests.solvers.programs import controls, cost_at, installed, knapsack, model_of, optimum

MIP = knapsack(0, 14)
LP = replace(MIP, integer=np.zeros(14, bool))


def chosen(name, options, p=MIP):
    installed(name)
    return choose(name, options, model_of(p))


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("highs", "objective_bound"),
        ("highs", "small_matrix_value"),
        ("scip", "constraints/nonlinear/assumeconvex"),
        ("gurobi", "Cutoff"),
        ("gurobi", "cut_OFF"),
        ("cplex", "mip.tolerances.uppercutoff"),
        ("cplex", "parameters.MIP.tolerances.relobjdifference"),
        ("cpsat", "fix_variables_to_their_hinted_value"),
    ],
)
def test_an_option_that_can_falsify_a_bound_is_refused_by_name(name, option):
    with pytest.raises(InputError, match=f"{option}=1 .* could make the proof false"):
        chosen(name, {option: "1"})


def test_one_value_cannot_hold_a_second_option():
    with pytest.raises(InputError, match="random_seed"):
        chosen("cpsat", {"random_seed": "1 fix_variables_to_their_hinted_value: true"})


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("highs", "mip_rel_gap"),
        ("scip", "limits/gap"),
        ("gurobi", "mip_gap"),
        ("cplex", "mip.tolerances.mipgap"),
        ("cpsat", "relative_gap_limit"),
    ],
)
def test_a_gap_is_accepted_in_silence_and_leaves_a_true_bound(name, option, caplog):
    result = chosen(name, {option: "0.9"}).load(MIP).solve(MIP, controls())
    assert result.bound <= optimum(MIP) + 1e-6 <= cost_at(MIP, result.x) + 1e-3
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("highs", "dual_feasibility_tolerance"),
        ("scip", "numerics/dualfeastol"),
        ("gurobi", "bar_conv_tol"),
        ("cplex", "barrier.convergetol"),
    ],
)
def test_a_loose_tolerance_is_used_only_where_bounds_are_checked(name, option, caplog):
    assert chosen(name, {option: "1e-3"}, LP).options == {option: "1e-3"}
    assert chosen(name, {option: "1e-9"}).options == {option: "1e-9"}
    assert not caplog.text
    assert chosen(name, {option: "1e-3"}).options == {}
    assert f"{option}=1e-3 is not used" in caplog.text


def test_an_option_that_is_not_classified_gets_a_notice(caplog):
    assert chosen("scip", {"numerics/hugeval": 1e14}).options == {"numerics/hugeval": 1e14}
    assert "the proof assumes that numerics/hugeval" in caplog.text


def test_gurobi_holds_one_licence_for_each_solve_that_runs_at_once(monkeypatch):
    kind, held = installed("gurobi"), set()
    import gurobipy

    class Counted(gurobipy.Env):
        def start(self):
            held.add(id(self))
            return super().start()

        def dispose(self):
            held.discard(id(self))
            super().dispose()

    monkeypatch.setattr(gurobipy, "Env", Counted)
    p, options = knapsack(0, 150, 20), {"Seed": 17}
    kind.check(model_of(p), options)
    assert not held
    solvers = [kind(p, options, 1) for _ in range(2)]
    for index in range(2):
        assert solvers[index].solve(p, controls(relative_gap=0.5)).status is Status.OPTIMAL
    assert len(held) == 1

    inner, inside = [], threading.Lock()

    def solve_another(cost, bound):
        if inside.acquire(blocking=False):
            inner.append(solvers[1].solve(p, controls(relative_gap=0.5)).status)
        return True

    solvers[0].solve(p, controls(enough=solve_another))
    assert inner == [Status.OPTIMAL] and len(held) == 2
    solvers.clear()
    gc.collect()
    assert not held


def test_scip_prints_nothing_when_a_strict_solve_has_numerical_trouble(monkeypatch, capfd):
    kind = installed("scip")
    solve, statuses = kind.solve, set()

    def solve_strictly(self, program, given):
        result = solve(self, program, replace(given, strict=True))
        statuses.add(result.status)
        return result

    monkeypatch.setattr(kind, "solve", solve_strictly)
    Case(5).run("scip")
    assert statuses and capfd.readouterr() == ("", "")
