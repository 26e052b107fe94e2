"""What is peculiar to the files of one tool or another."""

import subprocess
import sys
from pathlib import Path

import pulp
import pytest

import oracle_server
from gap_oracle import InputError
from oracle_server.formats.models import Choice, read_model
from tests.models.reading import INF, assert_refused, front, read, special, spelled_out

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

SAMPLES = Path(__file__).with_name("samples")
BOTH = {"cost": "min", "co2": "min"}
VANS = (SAMPLES / "star-set.mps").read_text()
# 4 diesel + 3 electric >= 40, at 50 and 80, with 9 and 2 of CO2.
CHEAPEST, CLEANEST = (500, 90), (1120, 28)


def ends(oracle):
    points = front(oracle)
    return points[0], points[-1]


def test_a_star_starts_a_comment_in_the_first_column_only(tmp_path):
    assert ends(oracle_server.load(SAMPLES / "star-set.mps")) == (CHEAPEST, CLEANEST)
    text = VANS.replace("diesel", "*d").replace("cost", "*OBJ*").replace("BND", "*")
    text = text.replace("ROWS", "OBJNAME\n    *OBJ*\nROWS").replace("*RHS*", "")
    text = text.replace("carries", "*").replace("RHS", "*   *d co2 7\nRHS")
    model = read(tmp_path / "m.mps", text)
    assert model["objectives"] == {"*OBJ*": ("min", {"*d": 50, "electric": 80}, 0)}
    assert model["rows"]["*"] == (40, {"*d": 4, "electric": 3}, INF)


@pytest.mark.parametrize("remark", ["  * Plant 3", "  *** vans ***", " *remark", "\t* RHS cost 5"])
@pytest.mark.parametrize("section", ["ROWS\n", "COLUMNS\n", "RHS\n", "BOUNDS\n"])
def test_an_indented_remark_is_still_a_comment(tmp_path, section, remark):
    text = VANS.replace(section, f"{section}{remark}\n")
    assert read(tmp_path / "a.mps", text) == read(tmp_path / "b.mps", VANS)


def test_priorities_and_prose_after_endata_are_no_part_of_the_model(tmp_path, caplog):
    assert ends(oracle_server.load(SAMPLES / "after-endata.mps")) == (CHEAPEST, CLEANEST)
    assert read(tmp_path / "a.mps", f"{VANS}Its cost is low.") == read(tmp_path / "b.mps", VANS)
    assert not caplog.text


def test_a_notice_reaches_the_user_of_the_command():
    command = [sys.executable, "-m", "approximator", "run", SAMPLES / "digit-row.lp"]
    ran = subprocess.run([*command, "--eps=50%"], capture_output=True, text=True, timeout=120)
    assert ran.returncode == 0 and ran.stderr.count("PuLP leaves an objective's constant") == 1


PLANT = "ROWS\n N obj\nCOLUMNS\n x obj -7\nRHS\n R obj -20\nBOUNDS\n UP B x 3\nENDATA"


@pytest.mark.parametrize("note", ["* original model was maximizing", "*<meta origsense='MAX'>"])
def test_a_negated_maximum_gets_its_sign_back(tmp_path, note):
    (path := tmp_path / "m.mps").write_text(f"{note}\n{PLANT}")
    assert front(oracle_server.load(path)) == [(41,)]
    assert front(oracle_server.load(path, objectives={"obj": "max"})) == [(41,)]
    assert front(oracle_server.load(path, objectives={"obj": "min"})) == [(-1,)]
    path.write_text(f"{note}\nOBJSENSE\n MAX\n{PLANT}")
    assert front(oracle_server.load(path)) == [(20,)]


def test_a_row_that_cplex_may_have_negated_is_not_maximised(tmp_path):
    (path := tmp_path / "m.mps").write_text(f"* ENCODING=ISO-8859-1\n{PLANT}")
    assert front(oracle_server.load(path, objectives={"obj": "min"})) == [(-1,)]
    with pytest.raises(InputError, match=r"line 3: CPLEX negates.*OBJSENSE MIN"):
        oracle_server.load(path, objectives={"obj": "max"})
    path.write_text(f"* ENCODING=ISO-8859-1\nOBJSENSE MIN\n{PLANT}")
    assert front(oracle_server.load(path, objectives={"obj": "max"})) == [(20,)]


@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_gurobi_writes_lazy_rows_by_level(tmp_path, ending):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as environment:
        model = gurobipy.Model(env=environment)
        x = model.addVar(name="x")
        for level in 1, 2, 3:
            model.addConstr(x <= level, f"c{level}").Lazy = level
        model.write(str(path := tmp_path / f"m{ending}"))
    rows = spelled_out(read_model(path))["rows"]
    assert rows == {f"c{level}": (-INF, {"x": 1}, level) for level in (1, 2, 3)}


@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_a_constraint_that_scip_left_out_is_refused(tmp_path, ending):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    x = [model.addVar(ub=1) for _ in range(3)]
    model.addCons(sum(x) >= 1)
    model.addConsCardinality(x, 2)
    model.writeProblem(str(path := tmp_path / f"m{ending}"), verbose=False)
    with pytest.raises(InputError, match=r"SCIP .* pass the model itself"):
        read_model(path)


def test_free_rows_that_no_flag_names_are_ignored(tmp_path):
    reports = [f"report{i}" for i in range(700)]
    text = VANS.replace(" N  cost", "".join(f" N  {row}\n" for row in reports) + " N  cost")
    entries = "".join(f" diesel {row} {i}\n" for i, row in enumerate(reports))
    text = text.replace("COLUMNS\n", f"COLUMNS\n{entries}")
    text = text.replace("BOUNDS", " *RHS* report1 1e30\nRANGES\n R report2 5\nBOUNDS")
    (path := tmp_path / "m.mps").write_text(text)
    oracle = oracle_server.load(path, objectives=BOTH)
    plain = oracle_server.load(SAMPLES / "star-set.mps", objectives=BOTH)
    assert oracle.describe({}).fingerprint == plain.describe({}).fingerprint
    limited = oracle_server.load(path, objectives=BOTH, where="Report500 <= 0")
    assert front(limited) == [CLEANEST]
    path.write_text(text.replace("1e30", "1").replace(" R report2 5\n", ""))
    with pytest.raises(InputError, match=r"over 100 objectives.*--min and --max"):
        oracle_server.load(path)


def test_a_row_that_starts_with_a_digit(tmp_path):
    oracle = oracle_server.load(SAMPLES / "digit-row.lp", objectives=BOTH)
    assert front(oracle) == [(150, 27), (260, 22), (290, 15), (320, 8)]
    model = read(tmp_path / "m.lp", "Min\n 1st: 3x\nst\n 2030_need: 2x + .5y >= 1\nEnd")
    assert model["rows"] == {"2030_need": (1, {"x": 2, "y": 0.5}, INF)}


def write_with_pulp(path, names, constant=0):
    bounds = [(0, 4), (None, None), (-1, None), (1, 1), (0, None), (0, 1)]
    types = ["Continuous", "Integer", "Continuous", "Continuous", "Continuous", "Integer"]
    xs = [pulp.LpVariable(name, *each, kind) for name, each, kind in zip(names, bounds, types)]
    problem = pulp.LpProblem("fleet")
    problem += pulp.lpDot([1, 2, -1, 7, 1, 1e-5], xs) + constant, "1st"
    problem += pulp.lpDot([1, -1, 3, 1, 1, 2e12], xs) >= 2, ".5_need"
    problem += pulp.lpDot([-1, 1], xs) <= 4, "2030"
    if path.suffix == ".lp":
        problem.sos1["one"] = {xs[0]: 2, xs[1]: 1}
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))


@pytest.mark.parametrize(
    "names",
    [
        ["2030_gas", ".d", "1e5x", "3x", "2031_gas", "(1,2)"],
        ["10", "11", "12", "1e3", "14", "1_5"],
        ["x", "y", "z", "u", "2030_only_ever_once", "v"],
    ],
)
def test_pulp_names_are_read_as_in_its_mps_files(tmp_path, names):
    for ending in ".lp", ".mps":
        write_with_pulp(tmp_path / f"m{ending}", names)
    model = read_model(tmp_path / "m.lp")
    assert spelled_out(model) == spelled_out(read_model(tmp_path / "m.mps"))
    assert special(model)["sets"] == [(1, [names[1], names[0]])]


def test_such_names_need_no_heading_where_they_cannot_be_terms(tmp_path):
    text = "Min\n o: 2030_gas + 2 .oil\nst\n c: 2030_gas + 2031_gas >= 1\nEnd"
    model = read(tmp_path / "m.lp", text)
    assert model["rows"] == {"c": (1, {"2030_gas": 1, "2031_gas": 1}, INF)}


@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_pulp_drops_a_constant_and_the_notice_says_so(tmp_path, caplog, ending):
    write_with_pulp(path := tmp_path / f"m{ending}", "abcdef", constant=1000)
    assert read_model(path).objectives[0].constant == 0
    assert "constant" in caplog.text and "variable fixed at 1" in caplog.text
    caplog.clear()
    read_model(path, choice=Choice(uses=lambda name: name == "a"))
    assert not caplog.text


def test_a_constant_that_was_added_to_a_pulp_file_counts(tmp_path, caplog):
    text = (SAMPLES / "digit-row.lp").read_text().replace("80 electric", "80 electric + 120")
    assert read(tmp_path / "m.lp", text)["objectives"]["cost"][2] == 120 and not caplog.text


def test_terms_that_were_added_to_a_pulp_file_need_spaces(tmp_path):
    text = (SAMPLES / "digit-row.lp").read_text().replace("Bounds", "new: 2co2 <= 6!\nBounds")
    assert_refused(tmp_path / "m.lp", text, "'2co2' may be one name, or mean '2 co2'")
    text = text.replace("2co2 <= 6!", "2 co2 <= 6")
    assert read(tmp_path / "m.lp", text)["rows"]["new"] == (-INF, {"co2": 2}, 6)
