"""Static figures, comparisons, and one option by itself."""

import csv
import json
import re
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import approximator
import oracle_server
from approximator.cli import main
from gap_oracle import InputError, Objective
from tests.views.results import HOSTILE, depots, make_result, requested

MODEL = """Minimize
 cost: 3 a + 2 b + 4 c + y + 9 z
Subject To
 need: a + b + c + y + z >= 2.5
 co2: a + 5 b + 0.5 c + 7 y + 20 z <= 99
Bounds
 y <= 1
Binary
 a b c
End
"""


def axes():
    return pytest.importorskip("matplotlib.figure").Figure().add_subplot()


def texts_of(svg):
    return {"".join(each.itertext()) for each in ElementTree.parse(svg).iterfind(".//{*}text")}


def many(count):
    rows = np.random.default_rng(count).uniform(1, 9, (5, count)).tolist()
    return make_result(rows, [Objective(f"f{j}", "min", unit="kg") for j in range(count)])


def test_the_plot_has_the_points_the_requested_solutions_and_the_units():
    result, ax = requested(), axes()
    assert result.plot(ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cost (EUR)", "margin")
    assert ax.collections[0].get_offsets().tolist() == result.values.tolist()
    marked = [line.get_xydata().tolist() for line in ax.lines if line.get_marker() != "None"]
    assert marked == [[[9960, 25000]], [[10500, 36000]]]
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["options", "best cost", "cost <= 11000 (not proved)"]


@pytest.mark.parametrize("count", [1, 3, 5])
def test_every_objective_is_labelled(count, tmp_path):
    pytest.importorskip("matplotlib")
    approximator.compare({"a": many(count), "b": many(count)}).save(tmp_path / "figure.svg")
    assert {"a", "b", *(f"f{j} (kg)" for j in range(count))} <= texts_of(tmp_path / "figure.svg")


def test_each_format_is_what_its_ending_says_and_repeats_exactly():
    pytest.importorskip("matplotlib")
    for suffix, start in (".png", b"\x89PNG"), (".pdf", b"%PDF"), (".svg", b"<?xml"):
        content = depots().render(suffix)
        assert content.startswith(start) and content == depots().render(suffix)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_users_text_stays_text_in_a_figure(count, tmp_path):
    pytest.importorskip("matplotlib")
    names = ["$a^2$", r"$\no$", "<b>&", "$_$"][:count]
    result = make_result([[1] * count], [(name, "min") for name in names])
    labels = ["_base", r"$\frac$", *HOSTILE]
    approximator.compare(dict.fromkeys(labels, result)).save(tmp_path / "figure.svg")
    assert {*names, *labels[:3]} <= texts_of(tmp_path / "figure.svg")


def test_a_figure_says_that_a_result_is_partial_or_empty(tmp_path):
    pytest.importorskip("matplotlib")
    depots(status="partial").save(tmp_path / "partial.svg")
    assert "options (partial)" in texts_of(tmp_path / "partial.svg")
    make_result([], status="infeasible").save(tmp_path / "empty.svg")
    assert texts_of(tmp_path / "empty.svg") == {"No solution was found."}


def test_without_matplotlib_a_picture_is_refused_before_the_run(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    oracle = oracle_server.from_function({"a": "min"}, gap=lambda accept: pytest.fail("it ran"))
    with pytest.raises(InputError, match=r"succinct-pareto\[plot\]"):
        approximator.approximate(oracle, out=tmp_path / "figure.png")


def test_a_comparison_has_the_rows_of_each_scenario(tmp_path):
    pandas = pytest.importorskip("pandas")
    swapped = [Objective("margin", "max"), Objective("cost", "min", unit="EUR")]
    other = make_result([(7, 5)], swapped, [{"variables": {"fleet": 2, "scenario": 1}}])
    other.save(tmp_path / "other.json")
    comparison = approximator.compare({2030: depots(), "=2040": tmp_path / "other.json"})
    frame = comparison.to_frame()
    assert frame["scenario"].tolist() == ["2030"] * 4 + ["=2040"]
    assert frame[["cost", "margin", "fleet", "ship"]].iloc[-1].tolist() == [5, 7, 2, 0]
    comparison.save(tmp_path / "table.csv")
    written = pandas.read_csv(tmp_path / "table.csv")
    assert written["scenario"].iloc[-1] == "'=2040" and written["option"].tolist() == [
        1,
        2,
        3,
        4,
        1,
    ]
    assert [trace.name for trace in comparison.figure().data if trace.showlegend] == [
        "2030",
        "=2040",
    ]


def test_results_that_cannot_be_compared_are_refused():
    for given in [depots()], {}, {"a": 3}:
        with pytest.raises(InputError, match="compare takes"):
            approximator.compare(given)
    with pytest.raises(InputError, match="same objectives"):
        approximator.compare({"a": depots(), "b": many(2)})
    result = requested()
    (vans,) = result.certificate.quantities
    other = replace(result.certificate, quantities=(replace(vans, unit="dozens"),))
    with pytest.raises(InputError, match="vans is in 'dozens'"):
        approximator.compare({"a": result, "b": replace(result, certificate=other)})


def test_a_notebook_shows_the_table_without_scripts():
    for shown in depots(), approximator.compare({"<i>": depots()}):
        html = re.sub(r"<script.*?</script>", "", shown._repr_html_(), flags=re.DOTALL)
        assert "<table" in html and "10,500" in html and "<i>" not in html


def show(*arguments):
    return main(["show", *map(str, arguments)])


def test_show_gives_all_of_one_option(tmp_path, capsys):
    requested().save(result := tmp_path / "result.json")
    assert show(result, "--option", 2) == 0
    printed = capsys.readouterr().out
    for line in "cost +10,500 EUR", "vans +6 <b>", r"open\[York\] +1", "ship +2.5":
        assert re.search(f"^  {line}$", printed, re.MULTILINE)
    assert show(result, "--option", 2, "--out", tmp_path / "2.csv") == 0
    rows = list(csv.reader((tmp_path / "2.csv").read_text().splitlines()))
    assert rows[1] == ["objective", "cost", "10500", "EUR"] and len(rows) == 8
    assert show(result, "--option", "r1", "--out", tmp_path / "end.json") == 0
    written = json.loads((tmp_path / "end.json").read_text())
    assert (written["label"], written["values"]) == ("best cost", [9960, 25000])


def test_show_refuses_what_it_cannot_give(tmp_path, capsys):
    requested().save(result := tmp_path / "result.json")
    make_result([(1, 2)], details=[{"variables": {"a b": 1}}]).save(tmp_path / "space.json")
    make_result([(1, 2)], details=[{"line": 3}]).save(tmp_path / "row.json")
    for arguments, message in (
        ((result, "--option", 0), "has 4 options"),
        ((result, "--option", "R2"), "it is infeasible"),
        ((result, "--option", 1, "--out", result), "would overwrite the input"),
        ((result, "--option", 1, "--out", tmp_path / "a.html"), ".csv, .json or .sol"),
        ((tmp_path / "space.json", "--option", 1, "--out", tmp_path / "a.sol"), "'a b'"),
        ((tmp_path / "row.json", "--option", 1, "--out", tmp_path / "a.sol"), "of a model"),
    ):
        assert show(*arguments) == 2
        assert message in capsys.readouterr().err
    assert len(list(tmp_path.glob("*.*"))) == 3


def test_another_option_does_not_replace_a_file_without_a_copy(tmp_path):
    depots().save(result := tmp_path / "result.json")
    depots().save(out := tmp_path / "plan.csv")
    contents = {out.read_bytes()}
    for option in 1, 1, 2:
        assert show(result, "--option", option, "--out", out) == 0
        contents.add(out.read_bytes())
    depots().save(out)
    copies = [each.read_bytes() for each in tmp_path.glob("plan.previous*")]
    assert len(copies) == 3 and set(copies) == contents


def read_by_highs(model, start):
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(model)
    assert highs.readSolution(start, 0) == highspy.HighsStatus.kOk
    return dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))


def read_by_scip(model, start):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(model)
    solution = scip.readSolFile(start)
    assert scip.checkSol(solution, original=True)
    return {variable.name: solution[variable] for variable in scip.getVars()}


def read_by_gurobi(model, start):
    with pytest.importorskip("gurobipy").read(model) as gurobi:
        gurobi.read(start)
        gurobi.setParam("SolutionLimit", 1)  # So the solution is the start, completed.
        gurobi.optimize()
        return {variable.VarName: variable.X for variable in gurobi.getVars()}


@pytest.mark.parametrize("read", [read_by_highs, read_by_scip, read_by_gurobi])
def test_solvers_read_a_sol_file_as_a_start(read, tmp_path):
    (model := tmp_path / "model.lp").write_text(MODEL)
    oracle = oracle_server.load(model, objectives={"cost": "min", "co2": "min"}, workers=0)
    result = approximator.approximate(oracle, ends=True, eps=0.1, out=tmp_path / "result.json")
    assert result.requested[1].values == (7.5, 5)
    assert show(tmp_path / "result.json", "--option", "R2", "--out", tmp_path / "start.sol") == 0
    expected = {"a": 1, "b": 0, "c": 1, "y": 0.5, "z": 0}
    assert read(str(model), str(tmp_path / "start.sol")) == pytest.approx(expected)
