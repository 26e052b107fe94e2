"""SOS, indicators, semi-continuous variables and quadratic terms, as each tool writes them."""

from pathlib import Path

import pytest

import oracle_server
from oracle_server.formats.models import read_model
from tests.models.reading import INF, front, special, spelled_out

SAMPLES = Path(__file__).with_name("samples")
# Minimise x + s + n + 2 x^2 + 3 x y, with x + y + z >= 1 and all of this.
EXPECTED = {
    "objective": {("x", "x"): 2, ("x", "y"): 3},
    "rows": [(-INF, {"z": -1, ("x", "x"): 1, ("y", "z"): 3}, 9)],
    "sets": [(1, ["y", "x"]), (2, ["y", "z", "x"])],
    "indicators": [("b", False, -INF, {"x": 1, "y": 2}, 3), ("b", True, 1, {"x": 1, "z": 1}, INF)],
    "semi": {"s": (2, 7), "n": (3, INF)},
}
# In the layout of MathOptInterface's writers.
JUMP = {
    ".lp": """minimize
obj: 1 x + 1 s + 1 n + [ 4 x ^ 2 + 6 x * y ]/2
subject to
q: -1 z + [ 1 x ^ 2 + 3 y * z ] <= 9
i:  b = 0 -> 1 x + 2 y <= 3
c: 1 x + 1 y + 1 z >= 1
j:  b = 1 -> 1 x + 1 z >= 1
Bounds
0 <= x <= 4
0 <= y <= 5
0 <= z <= 5
2 <= s <= 7
n >= 3
General
n
Binary
b
Semicontinuous
s
n
SOS
c1: S1:: x:2.0 y:1.0
S2:: x:3.0 y:-1.0 z:2.0
End
""",
    ".mps": """NAME
ROWS
 N  OBJ
 L  q
 G  c
 L  i
 G  j
COLUMNS
    x         c         1
    x         i         1
    x         j         1
    x         OBJ       1
    y         c         1
    y         i         2
    z         q         -1
    z         c         1
    z         j         1
    s         OBJ       1
    n         OBJ       1
    MARKER    'MARKER'                 'INTORG'
    b         OBJ       0
    MARKER    'MARKER'                 'INTEND'
RHS
    rhs       q         9
    rhs       c         1
    rhs       i         3
    rhs       j         1
RANGES
BOUNDS
 UP bounds    x         4
 UP bounds    y         5
 UP bounds    z         5
 LO bounds    s         2
 PL bounds    s
 SC bounds    s         7
 LI bounds    n         3
 PL bounds    n
 SI bounds    n         Inf
 BV bounds    b
SOS
 S1 SOS1
    x         2
    y         1
 S2 SOS2
    x         3
    y         -1
    z         2
QUADOBJ
    x         x         4
    x         y         3
QCMATRIX   q
    x         x         1
    y         z         1.5
    z         y         1.5
INDICATORS
 IF i         b         0
 IF j         b         1
ENDATA
""",
}


def write_with_gurobi(path):
    gurobi = pytest.importorskip("gurobipy")
    with gurobi.Env(params={"OutputFlag": 0}) as env, gurobi.Model(env=env) as model:
        x, y, z = (model.addVar(ub=most, name=name) for name, most in zip("xyz", (4, 5, 5)))
        b = model.addVar(vtype="B", name="b")
        s, n = model.addVar(2, 7, vtype="S", name="s"), model.addVar(3, vtype="N", name="n")
        model.setObjective(x + s + n + 2 * x * x + 3 * x * y)
        model.addConstr(x + y + z >= 1, "c")
        model.addConstr(x * x + 3 * y * z - z <= 9, "q")
        model.addSOS(1, [x, y], [2, 1])
        model.addSOS(2, [x, y, z], [3, 1, 2])
        model.addGenConstrIndicator(b, 0, x + 2 * y <= 3, name="i")
        model.addGenConstrIndicator(b, 1, x + z >= 1, name="j")
        model.write(str(path))


def write_with_cplex(path):
    write_with_gurobi(source := path.with_name("source.mps"))
    with pytest.importorskip("cplex").Cplex() as model:
        model.set_results_stream(None)
        model.read(str(source))
        model.write(str(path))


def write_as_jump(path):
    path.write_text(JUMP[path.suffix])


@pytest.mark.parametrize("ending", [".lp", ".mps"])
@pytest.mark.parametrize("write", [write_with_gurobi, write_with_cplex, write_as_jump])
def test_every_class_comes_back(tmp_path, write, ending):
    write(path := tmp_path / f"m{ending}")
    model = read_model(path)
    assert special(model) == EXPECTED
    plain = spelled_out(model)
    assert list(plain["objectives"].values()) == [("min", {"x": 1, "s": 1, "n": 1}, 0)]
    assert plain["rows"] == {"c": (1, {"x": 1, "y": 1, "z": 1}, INF)}
    assert (plain["bounds"]["s"], plain["bounds"]["n"]) == ((0, 7), (0, INF))
    assert plain["integers"] == {"b", "n"}


@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_scip(tmp_path, ending):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    x, y, z = (model.addVar(name, ub=5) for name in "xyz")
    b = model.addVar("b", "B")
    model.setObjective(x)
    model.addCons(x * x + 3 * y * z - z <= 9, "q")
    model.addConsSOS1([x, y], [2, 1], name="s")
    model.addConsSOS2([x, y, z], [3, 1, 2], name="t")
    model.addConsIndicator(x + 2 * y <= 3, b, activeone=False, name="i")
    model.writeProblem(str(path := tmp_path / f"m{ending}"), verbose=False)
    expected = {"objective": {}, "semi": {}, "indicators": EXPECTED["indicators"][:1]}
    assert special(read_model(path)) == EXPECTED | expected


@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_pyomo_whose_mps_files_declare_some_variables_in_bounds_alone(tmp_path, ending):
    pyomo = pytest.importorskip("pyomo.environ")
    model = pyomo.ConcreteModel()
    model.x, model.y, model.z = (pyomo.Var(bounds=(0, 5)) for _ in range(3))
    model.w = pyomo.Var(range(3), bounds=(0, 1))
    model.o = pyomo.Objective(expr=model.x + 2 * model.x**2 + 3 * model.x * model.y)
    model.q = pyomo.Constraint(expr=model.x**2 + 3 * model.y * model.z - model.z <= 9)
    model.s = pyomo.SOSConstraint(var=model.w, sos=2, weights={0: 3, 1: 1, 2: 2})
    model.write(str(path := tmp_path / f"m{ending}"), io_options={"symbolic_solver_labels": True})
    expected = {"sets": [(2, ["w(1)", "w(2)", "w(0)"])], "indicators": [], "semi": {}}
    assert special(read_model(path)) == EXPECTED | expected


@pytest.mark.parametrize(
    "sets",
    [
        " S2 SOS s 5\n    s S1 2\n    s y 1",
        " S2 SOS\n    S1:2\n    y:1",
        " S2 7\n    S1 2\n    y 1",
        " S2\n    y\n    S1",
    ],
)
def test_older_forms_of_a_set(tmp_path, sets):
    text = f"ROWS\n N o\nCOLUMNS\n S1 o 1\n y o 1\nSOS\n{sets}\nENDATA"
    (tmp_path / "m.mps").write_text(text)
    assert special(read_model(tmp_path / "m.mps"))["sets"] == [(2, ["y", "S1"])]


def test_terms_that_cancel_and_bounds_that_hold_zero_leave_a_linear_model(tmp_path):
    text = "Min\n o: x\nst\n c: x + [ x * y - y * x ] <= 1\nBounds\n x <= 3\nSemi\n x\nEnd"
    (tmp_path / "m.lp").write_text(text)
    model = read_model(tmp_path / "m.lp")
    assert not model.special and spelled_out(model)["rows"] == {"c": (-INF, {"x": 1}, 1)}


@pytest.mark.parametrize(
    ("name", "objectives", "expected"),
    [
        (
            "sos2.lp",
            {"cost": "min", "co2": "min"},
            [(16, 32), (18, 27), (20, 22), (24, 21), (28, 20), (29, 13), (30, 6)],
        ),
        ("indicator.lp", {}, [(18, 28), (36, 22), (38, 4)]),
        ("semicont.lp", {}, [(12, 24), (15, 21), (18, 18), (21, 15), (30, 6)]),
        ("quadratic.lp", {"obj": "min", "gain": "max"}, [(13, 17), (20, 22), (37, 27), (64, 32)]),
    ],
)
def test_each_class_gives_its_front(name, objectives, expected):
    pytest.importorskip("pyscipopt")
    assert front(oracle_server.load(SAMPLES / name, objectives=objectives)) == expected


def test_a_quadratic_row_is_an_objective_and_takes_a_limit(tmp_path):
    pytest.importorskip("pyscipopt")
    text = "Max\n gain: x\nst\n risk: x + [ x ^ 2 ] <= 30\nGenerals\n x\nEnd"
    (path := tmp_path / "m.lp").write_text(text)
    objectives = {"gain": "max", "risk": "min"}
    oracle = oracle_server.load(path, objectives=objectives, where=["x >= 2", "risk <= 25"])
    assert front(oracle) == [(2, 6), (3, 12), (4, 20)]


def test_the_portfolio_has_its_covariances(shared_data):
    model = read_model(shared_data / "real" / "portfolio.lp.gz")
    terms = special(model)["objective"]
    assert len(terms) == 85 * 86 // 2 and terms["w0", "w1"] == -0.000120562432937 / 2
