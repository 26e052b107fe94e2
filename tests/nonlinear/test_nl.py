"""AMPL .nl files, compared with the Pyomo models that wrote them."""

import math
import re
import struct

import numpy as np
import pytest

from approximator import approximate
from benchmarks.standard_problems import PROBLEMS
from gap_oracle import InputError, Sense
from oracle_server import load
from oracle_server.formats.models import read_model
from oracle_server.formats.models.nl import MOST_NESTING
from tests.nonlinear.test_models import FUNCTIONS, pyo

HEADER = "g3 1 1 0\n 2 1 1 0 0\n 1 1\n 0 0\n 2 2 2\n 0 0 1 1\n 0 0 0 0 0\n 0 1\n 0 0\n 1 0 0 0 0\n"
# Minimise max(v2, 3, x1) + x0 subject to v2 ** 2 <= 50, where v2 = 2 * x0 + x1.
BODY = "V2 1 0\n0 2.0\nv1\nC0\no77\nv2\nO0 0\no12\n3\nv2\ns3\nv1\n"
BODY += "r\n1 50.0\nb\n0 0.0 4.0\n2 1.0\nG0 1\n0 1.0\n"


def written(model, folder, names=True):
    model.write(str(folder / "m.nl"), io_options={"symbolic_solver_labels": names})
    return folder / "m.nl"


def random_model(random):
    m, functions = pyo.ConcreteModel(), list(FUNCTIONS.values())
    m.x = pyo.Var(["a b", "é", 3], bounds=(0.1, 0.9), initialize=0.25)
    m.n = pyo.Var(range(4), domain=pyo.Integers, bounds=(-2, 5))
    m.b = pyo.Var(domain=pyo.Binary)

    def term():
        function, x = random.choice(functions), list(m.x.values())[random.integers(3)]
        return random.normal() * function(x) * (m.n[random.integers(3)] + 3)

    m.inner = pyo.Expression(expr=term() + 2 * m.x[3] + 1)
    m.outer = pyo.Expression(expr=m.inner**2 - m.n[3])
    m.rows = pyo.ConstraintList()
    m.rows.add((-1, term() + term() + m.outer + 4, 7))
    m.rows.add(m.inner * m.outer == 2)
    m.rows.add(m.b + m.n[3] + 2 >= 1)
    m.cost = pyo.Objective(expr=term() + m.outer + 3 * m.b - 5)
    m.gain = pyo.Objective(expr=m.n[3] + 2, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("seed", range(25))
def test_a_file_means_what_its_model_does(seed, tmp_path):
    m = random_model(random := np.random.default_rng(seed))
    model = read_model(written(m, tmp_path))
    variables = [m.find_component(name) for name in model.variables]
    assert [v.is_integer() for v in variables] == model.integer.tolist()
    assert [v.bounds for v in variables] == list(zip(model.lower, model.upper))
    assert [v.value or 0 for v in variables] == model.start.tolist()
    x = random.uniform(model.lower, model.upper)
    for variable, value in zip(variables, x.tolist()):
        variable.set_value(value, skip_validation=True)
    assert {each.name: each.sense for each in model.objectives} == {"cost": "min", "gain": "max"}
    for each in model.objectives:
        expected = pyo.value(m.find_component(each.name))
        assert each.terms(x).sum() + each.constant == pytest.approx(expected)
    rows = [(r.name, r.terms(x).sum(), r.lower, r.upper) for r in model.special.nonlinear_rows]
    rows += zip(model.rows, model.matrix.times(x), model.row_lower, model.row_upper)
    assert len(rows) == 3
    for name, activity, lower, upper in rows:
        row = m.find_component(name)
        assert (activity - lower, upper - activity) == pytest.approx((row.lslack(), row.uslack()))


def test_a_file_without_names_is_solved(tmp_path):
    problem = PROBLEMS["BNH"]
    oracle = load(written(problem.pyomo(), tmp_path, names=False), workers=0)
    result = approximate(oracle, within=dict(zip(["o0", "o1"], problem.tolerances(0.1).values())))
    assert result.status == "complete" and result.objectives[0].proved
    assert problem.misses([point.values for point in result.points]).max() <= 0.1


def test_ordered_sets_are_kept(tmp_path):
    m = random_model(np.random.default_rng(0))
    m.set = pyo.SOSConstraint(var=m.n, sos=2, weights={0: 3, 1: 1, 2: 2, 3: 4})
    model = read_model(written(m, tmp_path))
    (sos,) = model.special.sos
    assert (sos.kind, [model.variables[j][2] for j in sos.columns]) == (2, list("1203"))


def binary(order):
    data, bounds = HEADER.replace("g3", "b3").encode(), False
    data = data if order == "<" else data.replace(b" 0 0 1 1", b" 0 0 2 1")
    for line in BODY.splitlines():
        starts_with_letter = line[0].isalpha() or bounds
        bounds = line in ("r", "b") or (bounds and not line[0].isalpha())
        data += line[:starts_with_letter].encode()
        for word in line[starts_with_letter:].split():
            code, number = ("d", float(word)) if "." in word else ("ih"[line[0] == "s"], int(word))
            data += struct.pack(order + code, number)
    return data


@pytest.mark.parametrize(
    "data",
    [
        (HEADER + BODY).encode(),
        (HEADER + BODY).replace("\n", "\t# o1\r\n").encode("utf-8-sig"),
        binary("<"),
        binary(">"),
    ],
    ids=["text", "windows", "little-endian", "big-endian"],
)
def test_the_forms_of_the_format(data, tmp_path):
    (tmp_path / "m.nl").write_bytes(data)
    model, x = read_model(tmp_path / "m.nl"), np.array([2.0, 1.5])
    (objective,), (row,) = model.objectives, model.special.nonlinear_rows
    assert (objective.sense, objective.terms(x).sum()) == (Sense.MIN, 7.5)
    assert (row.terms(x).sum(), row.lower, row.upper) == (5.5**2, -math.inf, 50)
    assert (model.lower.tolist(), model.upper.tolist()) == ([0, 1], [4, math.inf])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("o77", "o35", "line 15: if-then-else"),
        ("V2 1", "F0 1 -1 gamma\nV2 1", "external function 'gamma'"),
        ("1 50.0", "5 1 1", "complementarity"),
        ("o77\nv2", "o77\nv3", "variable 3 is not defined"),
        ("o77\n", "o16\n" * (MOST_NESTING + 1), "levels of nesting"),
        (" 2 1 1 0 0", " 900000000000 1 1 0 0", "ends too early"),
        ("g3", "x3", "no AMPL .nl file"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(old, new, words, tmp_path):
    (tmp_path / "m.nl").write_text((HEADER + BODY).replace(old, new))
    with pytest.raises(InputError, match=re.escape(words)):
        read_model(tmp_path / "m.nl")


def test_a_file_that_is_cut_short_or_has_stale_names_is_refused(tmp_path):
    lines = (HEADER + BODY).splitlines(keepends=True)
    for length in range(len(lines)):
        (tmp_path / "m.nl").write_text("".join(lines[:length]))
        with pytest.raises(InputError):
            read_model(tmp_path / "m.nl")
    (tmp_path / "m.nl").write_text(HEADER + BODY)
    (tmp_path / "m.col").write_text("a\nb\nc\n")
    with pytest.raises(InputError, match=r"m.col has 3"):
        read_model(tmp_path / "m.nl")


def test_deep_and_shared_expressions_reach_the_solver(tmp_path):
    """Written out as a tree, the last defined variable would have 2 ** 40 nodes."""
    halves = "".join(f"V{j + 1} 0 0\no2\nn0.5\no0\nv{j}\nv{j}\n" for j in range(2, 42))
    body = BODY.replace("C0\no77\nv2", f"{halves}C0\no77\n{'o16 ' * 2000}v42")
    (tmp_path / "m.nl").write_text(HEADER + body)
    oracle = load(tmp_path / "m.nl", objectives={"v0": "max"}, workers=0)
    (point,) = approximate(oracle, eps=0.01).points
    assert point.values[0] == pytest.approx((50**0.5 - 1) / 2, rel=0.01)
