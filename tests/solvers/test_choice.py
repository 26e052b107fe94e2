"""Which solver is chosen, and what the user is told when none will do."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from gap_oracle import InputError, Sense
from oracle_server.model.base import Row, Special
from oracle_server.solvers import SOLVERS, choose, is_convex, needs
from oracle_server.solvers.base import Feature, Status
from oracle_server.solvers.convexity import square_root
from tests.solvers.programs import (
    PACKAGES,
    controls,
    each_solver,
    installed,
    knapsack,
    model_of,
    program,
    quadratic_of,
    random_program,
)

BOWL, SADDLE = quadratic_of([[1, 1], [1, 1]]), quadratic_of([[1, 2], [2, 1]])
# An option that stops a solve at once, a value that it does not take, and one that asks for a log.
OPTIONS = {
    "highs": ("time_limit", "0", "-1", {"output_flag": "true"}),
    "scip": ("limits/time", "0", "-1", {"display/verblevel": "4"}),
    "gurobi": ("TimeLimit", "0", "-1", {"OutputFlag": "1"}),
    "cplex": ("timelimit", "0", "-1", {"mip.display": "2"}),
    "cpsat": ("max_time_in_seconds", "0", "-1", {"log_search_progress": "true"}),
    "clarabel": ("max_iter", "1", "-1", {"verbose": "true"}),
}


def small(integer=False, **more):
    return program([1, 1], [[1, 1]], [1], [2], 0, 2, integer, **more)


def with_feature(feature):
    return model_of(random_program(np.random.default_rng(0), True, feature))


def hide(monkeypatch, *names):
    for name in names:
        monkeypatch.delitem(sys.modules, f"oracle_server.solvers.{name}", raising=False)
        for module in {PACKAGES[name], *(m for m in sys.modules if m.startswith(PACKAGES[name]))}:
            monkeypatch.setitem(sys.modules, module, None)


def test_the_suite_covers_every_solver():
    assert PACKAGES.keys() == SOLVERS.keys()


def test_a_square_root_exists_just_where_no_eigenvalue_is_negative():
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(100):
        width, rank = random.integers(1, 9, 2)
        factor = random.normal(size=(rank, width)) * (random.random((rank, width)) < 0.5)
        dense = factor.T @ factor
        dense -= np.diag(np.diag(dense)) * random.choice([0, 0.01, 0.5])
        units = 10.0 ** random.integers(-5, 5, width)
        root = square_root(quadratic_of(dense * np.outer(units, units)), width)
        verdicts.add(convex := np.linalg.eigvalsh(dense).min() > -1e-12)
        assert (root is not None) == convex
        if convex:
            assert (root.T @ root).toarray() / np.outer(units, units) == pytest.approx(
                dense, abs=1e-8
            )
    assert verdicts == {True, False}


def test_convexity_follows_the_sense_and_the_side():
    def row(lower, upper):
        return Special(quadratic_rows=(Row("q", np.arange(0), np.zeros(0), lower, upper, BOWL),))

    assert is_convex(model_of(small()))
    assert is_convex(model_of(small(quadratic=BOWL)))
    assert is_convex(model_of(small(special=row(-math.inf, 1))))
    for model in (
        model_of(small(quadratic=BOWL), Sense.MAX),
        model_of(small(quadratic=SADDLE)),
        model_of(small(special=row(1, math.inf))),
        model_of(small(special=row(1, 1))),
    ):
        assert needs(model) == Feature.CONTINUOUS | Feature.NONCONVEX_QUADRATIC
        assert not is_convex(model)
    assert not is_convex(model_of(small(True)))
    assert not is_convex(model_of(small(special=Special(opaque=True))))


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (model_of(small()), "highs"),
        (with_feature(Feature.SEMICONTINUOUS), "highs"),
        (model_of(small(quadratic=BOWL)), "clarabel"),
        (model_of(small(True, quadratic=BOWL)), "scip"),
        (model_of(small(quadratic=SADDLE)), "scip"),
        (with_feature(Feature.SOS), "scip"),
    ],
)
def test_auto_says_which_it_took_unless_that_is_highs(model, name, caplog):
    kind = installed(name)
    assert choose("auto", {}, model).kind is kind
    assert (f"solving with {kind.title}, as the model has" in caplog.text) == (name != "highs")


def test_auto_passes_over_what_is_not_installed(monkeypatch):
    kind = installed("cplex")
    hide(monkeypatch, "scip", "gurobi")
    assert choose("auto", {}, with_feature(Feature.SOS)).kind is kind


def test_a_missing_solver_names_its_extra(monkeypatch):
    hide(monkeypatch, *list(SOLVERS)[1:])
    with pytest.raises(InputError, match=r"gurobipy.*pip install 'succinct-pareto\[gurobi\]'"):
        choose("gurobi", {}, model_of(small()))
    with pytest.raises(InputError, match=r"SOS constraints.*succinct-pareto\[scip\]"):
        choose("auto", {}, with_feature(Feature.SOS))
    with pytest.raises(InputError, match=r"succinct-pareto\[clarabel\]"):
        choose("auto", {}, model_of(small(quadratic=BOWL)))


def test_a_wrong_name_or_a_lacking_feature_is_refused():
    with pytest.raises(InputError, match="did you mean 'gurobi'"):
        choose("gurobipy", {}, model_of(small()))
    with pytest.raises(InputError, match="HiGHS takes no SOS constraints"):
        choose("highs", {}, with_feature(Feature.SOS))


@each_solver()
def test_options_reach_the_solver_or_are_refused(name, capfd):
    installed(name)
    option, stops, invalid, log = OPTIONS[name]
    p = replace(knapsack(0, 100, 10), integer=np.full(100, name != "clarabel"))
    for wrong in ({"no_such_option": "1"}, {option: invalid}, {option: "soon"}):
        with pytest.raises(InputError, match=f"--solver-option {next(iter(wrong))}="):
            choose(name, wrong, model_of(p))
    capfd.readouterr()
    solver = choose(name, {option: stops}, model_of(p)).load(p)
    assert solver.solve(p, controls()).status is Status.STOPPED
    assert capfd.readouterr() == ("", "")
    choose(name, log, model_of(p)).load(p).solve(p, controls(relative_gap=0.5))
    assert any(capfd.readouterr())


@pytest.mark.parametrize("name", ["gurobi", "cplex"])
def test_a_model_too_large_for_the_free_edition_gets_a_message_about_the_licence(name):
    installed(name)
    p = knapsack(0, 2500, 1)
    try:
        solver = choose(name, {}, model_of(p)).load(p)
    except InputError as error:
        assert "licence" in str(error) and "--solver highs" in str(error)
    else:  # A full licence is installed.
        assert solver.solve(p, controls(relative_gap=0.1)).status is Status.OPTIMAL


def run(script):
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_highs_is_chosen_without_importing_another_solver_or_scipy():
    heavy = {"scipy", *list(PACKAGES.values())[1:]}
    run(
        "import sys; from tests.solvers.programs import *\n"
        "from oracle_server.solvers import choose\n"
        f"choose('auto', {{}}, model_of(knapsack(0))); assert not {heavy} & sys.modules.keys()"
    )


@pytest.mark.parametrize("order", [1, -1])
def test_the_solvers_live_in_one_process_in_either_order(order):
    """OR-Tools bundles its own HiGHS and SCIP, whose symbols could clash with the others'."""
    names = ["highs", "scip", "cpsat"][::order]
    for name in names:
        installed(name)
    run(
        "from tests.solvers.programs import *; p = knapsack(0, 12)\n"
        f"for kind in [installed(name) for name in {names}]:\n"
        "    assert abs(kind(p, {}, 1).solve(p, controls()).bound - optimum(p)) < 1e-4"
    )
