"""What only a live gurobipy, PySCIPOpt or CP-SAT model can hold."""

import itertools
import pickle

import numpy as np
import pytest

from approximator import approximate
from gap_oracle import InputError
from oracle_server import load
from tests.adapters.tools import skip_before
from tests.solvers import live_models as live


def objectives(a, b, c):
    return {"cost": ("min", 3 * a + b + 2.5 * c + 1), "gain": ("max", 7 * a + 2 * b + 3 * c + 5)}


def true_front(holds):
    solutions = [x for x in itertools.product(range(5), repeat=3) if sum(x) >= 4 and holds(*x)]
    values = {tuple(value for _, value in objectives(*x).values()) for x in solutions}
    return sorted(v for v in values if sum(w[0] <= v[0] and w[1] >= v[1] for w in values) == 1)


def front_of(oracle):
    result = approximate(oracle, eps=0.001, time_limit=60)
    assert result.status == "complete"
    return sorted(point.values for point in result.points), result.points


def fingerprint(model, variables):
    return load(model, objectives=objectives(*variables)).describe_instance({}).fingerprint


@pytest.mark.parametrize("build", live.OPAQUE + live.TRANSPARENT)
def test_the_front_is_that_of_enumeration(build, capfd):
    model, variables, holds = build()
    oracle = load(model, objectives=objectives(*variables))
    front, points = front_of(oracle)
    assert front == true_front(holds) != true_front(lambda *x: True)
    for point in points:
        assert holds(*oracle.value(point, variables))
        assert not any(name.startswith("ind") for name in point.detail["variables"])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("build", live.OPAQUE[::2])
def test_an_opaque_model_goes_to_a_worker_as_it_was_loaded(build):
    model, variables, holds = build()
    sent = pickle.dumps(load(model, objectives=objectives(*variables), where=["demand <= 99"]))
    del model, variables
    assert front_of(pickle.loads(sent))[0] == true_front(holds)


@pytest.mark.parametrize("build", live.OPAQUE[::2])
def test_an_opaque_model_takes_no_other_solver(build):
    model, variables, _ = build()
    with pytest.raises(InputError, match="leave out solver='highs'"):
        load(model, objectives=objectives(*variables), solver="highs")


@pytest.mark.parametrize(
    ("start", "constrain"),
    [
        (live.gurobipy_model, lambda gp, m, a, b: m.addConstr(a == gp.abs_(b))),
        (live.pyscipopt_model, lambda scip, m, a, b: m.addCons(a <= scip.exp(b))),
        (live.cpsat_model, lambda cp, m, a, b: m.add_all_different([a, b])),
    ],
)
def test_the_fingerprint_covers_the_opaque_constraints(start, constrain):
    def with_constraint_on(other):
        tool, model, *variables = start()
        constrain(tool, model, variables[0], variables[other])
        return fingerprint(model, variables)

    assert with_constraint_on(1) == with_constraint_on(1) != with_constraint_on(2)


def test_an_opaque_cp_sat_model_keeps_the_fingerprint_that_results_hold():
    model, (a, b, c), _ = live.cpsat_schedule()
    model.new_int_var(0, 3, "zü\"r'ich 東")
    model.add_hint(a, 1)
    oracle = load(model, objectives={"a": ("min", a), "b": ("min", b + c)})
    assert oracle.describe({}).fingerprint.startswith("daf993ad54b3")


def test_gurobi_s_own_objectives_count_and_its_model_stays_as_it_was(tmp_path):
    model, variables, holds = live.gurobipy_general()
    for place, (name, (sense, expression)) in enumerate(objectives(*variables).items()):
        model.setObjectiveN(expression, place, weight=1 if sense == "min" else -2, name=name)
    model.Params.MIPGap = 0.5
    model.optimize()

    def state():
        model.write(str(tmp_path / "model.lp"))
        model.write(str(tmp_path / "model.prm"))
        return [path.read_text() for path in sorted(tmp_path.iterdir())], model.X

    before = state()
    assert front_of(load(model))[0] == true_front(holds)
    assert state() == before


def test_gurobi_s_matrix_variables_and_quadratic_objective():
    gp, *_ = live.gurobipy_model()
    model = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
    x = model.addMVar(2, ub=4, vtype="I", name="x")
    model.addConstr(x.sum() == 4)
    model.setObjective(x @ np.array([[1, 0.5], [0.5, 4]]) @ x + 1)
    oracle = load(model, objectives={"objective": "min", "gain": ("max", np.array([3, 8]) @ x)})
    front, points = front_of(oracle)
    assert front == [(17, 17), (25, 22), (41, 27), (65, 32)]
    assert sorted(oracle.value(point, x).tolist() for point in points)[-1] == [3, 1]


@pytest.mark.parametrize(
    ("build", "limit"),
    [
        (live.gurobipy_general, lambda model: model.setParam("TimeLimit", 0)),
        (live.pyscipopt_logic, lambda model: model.setParam("limits/time", 0)),
    ],
)
def test_the_model_s_parameters_count(build, limit):
    from gap_oracle import Cancellation, Outcome, RestrictQuery

    model, variables, _ = build()
    limit(model)
    oracle = load(model, objectives=objectives(*variables))
    answer = oracle.solve_restrict(RestrictQuery((np.inf, 20), (1, 0)), {}, Cancellation())
    assert answer.outcome is Outcome.UNKNOWN


def test_a_solved_scip_model_keeps_its_solution():
    model, variables, holds = live.pyscipopt_logic()
    model.setObjective(objectives(*variables)["gain"][1], "maximize")
    unsolved = fingerprint(model, variables)
    model.optimize()
    oracle = load(model, objectives={"cost": objectives(*variables)["cost"], "objective": "max"})
    assert front_of(oracle)[0] == true_front(holds)
    assert (model.getStatus(), model.getObjVal()) == ("optimal", true_front(holds)[-1][1])
    assert fingerprint(model, variables) == unsolved


@pytest.mark.parametrize("scale", [1, 0.5])
def test_cp_sat_s_own_objective_counts_and_its_model_stays_as_it_was(scale):
    model, variables, holds = live.cpsat_schedule()
    model.maximize(objectives(*variables)["gain"][1] * scale)
    before = str(model.proto)
    oracle = load(model, objectives={"cost": objectives(*variables)["cost"], "objective": "max"})
    assert front_of(oracle)[0] == [(cost, gain * scale) for cost, gain in true_front(holds)]
    assert str(model.proto) == before


def test_what_would_be_left_out_in_silence_is_refused():
    _, model, *variables = live.gurobipy_model()
    model.Params.LazyConstraints = 1
    with pytest.raises(InputError, match="its callback would not run"):
        load(model, objectives=objectives(*variables))
    model.setPWLObj(variables[0], [0, 1, 4], [0, 2, 3])
    with pytest.raises(InputError, match="piecewise-linear objective"):
        load(model, objectives=objectives(*variables))
    scip, model, *variables = live.pyscipopt_model()
    model.includeConshdlr(scip.Conshdlr(), "tours", "", needscons=False)
    with pytest.raises(InputError, match="the plugin 'tours'"):
        load(model, objectives=objectives(*variables))
    scip, model, *variables = live.pyscipopt_model()
    model.addConsCardinality(variables, 1, [model.addVar(vtype="B") for _ in variables])
    with pytest.raises(InputError, match="indvars"):
        load(model, objectives=objectives(*variables))
    scip, model, *variables = live.pyscipopt_model()
    model.addCons(variables[0] <= 1, "cut", check=False)
    with pytest.raises(InputError, match="'cut' has check=False"):
        load(model, objectives=objectives(*variables))


def test_gurobi_s_scenarios_and_an_sos_without_an_order_are_refused():
    _, model, *variables = live.gurobipy_model()
    model.addSOS(2, variables, [1, 1, 2])
    with pytest.raises(InputError, match="equal weight"):
        load(model, objectives=objectives(*variables))
    model.NumScenarios = 2
    with pytest.raises(InputError, match="several scenarios"):
        load(model, objectives=objectives(*variables))


def test_a_nonlinear_objective_of_gurobi_is_refused():
    gp, model, a, b, c = live.gurobipy_model()
    with pytest.raises(InputError, match="define a variable by it"):
        load(model, objectives={"f": ("min", gp.nlfunc.exp(a)), "g": ("min", b)})
    skip_before("gurobipy", "14")
    model.setNLObj(gp.nlfunc.exp(a))
    with pytest.raises(InputError, match="nonlinear objective"):
        load(model, objectives=objectives(a, b, c))
