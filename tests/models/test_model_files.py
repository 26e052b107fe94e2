"""Model files as tools write them and people save them, and the flags that name objectives."""

import codecs
import gzip
import random
import re
from itertools import product

import pulp
import pyomo.environ as pyomo
import pytest

import oracle_server
from gap_oracle import Cancellation, InputError, RestrictQuery
from tests.conformance.instance import Instance
from tests.models.random_models import ask, check
from tests.models.reading import read
from tests.models.test_lp import GUROBI
from tests.models.test_mps import FIXED, MOP

SAMPLES = {"m.lp": GUROBI, "m.mop": MOP, "m.mps": FIXED}
KEYWORDS = re.compile(r"^(?:[A-Z][A-Za-z -]+$| [A-Z]{1,2} )|'[A-Z]+'|MAX|Weight", re.MULTILINE)
SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "BOM": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "lower case": lambda text: KEYWORDS.sub(lambda word: word[0].lower(), text).encode(),
    "blank lines": lambda text: text.replace("\n", "  \n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("way", SAVED)
def test_however_it_is_saved(tmp_path, name, way):
    text = SAMPLES[name]
    assert read(tmp_path / name, SAVED[way](text)) == read(tmp_path / name, text)


# Four kinds of van, at most two of each, must carry 11 tonnes.
PRICE, FUMES, LOAD, SEATS = (5, 8, 13, 3), (9, 4, 1, 7), (3, 4, 5, 1), (2, 3, 2, 6)


def total(factors, counts):
    return sum(factor * count for factor, count in zip(factors, counts))


def write_with_pyomo(path, labels=True):
    model = pyomo.ConcreteModel()
    model.vans = pyomo.Var(range(4), domain=pyomo.NonNegativeIntegers, bounds=(0, 2))
    model.co2 = pyomo.Var()
    vans = list(model.vans.values())
    model.cost = pyomo.Objective(expr=total(PRICE, vans) + 100)
    model.emits = pyomo.Constraint(expr=model.co2 == total(FUMES, vans))
    model.carries = pyomo.Constraint(expr=total(LOAD, vans) >= 11)
    model.seats = pyomo.Constraint(expr=pyomo.inequality(1, total(SEATS, vans), 20))
    model.write(str(path), io_options={"symbolic_solver_labels": labels})
    return [f"vans({i})" for i in range(4)], 100


def write_with_pulp(path):
    problem = pulp.LpProblem("fleet", pulp.LpMinimize)
    vans = [pulp.LpVariable(f"vans_{i}", 0, 2, pulp.LpInteger) for i in range(4)]
    problem += total(PRICE, vans), "cost"
    problem += pulp.LpVariable("co2") == total(FUMES, vans), "emits"
    problem += total(LOAD, vans) >= 11, "carries"
    problem += total(SEATS, vans) <= 20, "seats"
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))
    return [van.name for van in vans], 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("ending", [".lp", ".mps"])
@pytest.mark.parametrize("write", [write_with_pyomo, write_with_pulp])
def test_an_objective_a_variable_and_a_row_of_a_real_export(tmp_path, write, ending):
    path = tmp_path / f"vans{ending}"
    names, constant = write(path)
    oracle = oracle_server.load(path, objectives={"cost": "min", "CO2": "min", "seats": "max"})

    def values(vans):
        return [total(PRICE, vans) + constant, total(FUMES, vans), total(SEATS, vans)]

    def evaluate(detail):
        vans = tuple(detail["variables"].get(name, 0) for name in names)
        assert vans in fleets
        return values(vans)

    fleets = [v for v in product(range(3), repeat=4) if total(LOAD, v) >= 11]
    fleets = [vans for vans in fleets if total(SEATS, vans) <= 20]
    described = oracle.describe({})
    assert [o.name for o in described.objectives] == ["cost", "co2", "seats"]
    assert described.supports_zero_slack and all(o.integral for o in described.objectives)
    check(oracle, Instance(paths=[], solutions=list(map(values, fleets)), evaluate=evaluate), 0, 8)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_pulp_keeps_its_sense(tmp_path, ending):
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    problem += 2 * pulp.LpVariable("x", 0, 3), "gain"
    path = tmp_path / f"p{ending}"
    (problem.writeLP if ending == ".lp" else problem.writeMPS)(str(path))
    answer = ask(oracle_server.load(path), RestrictQuery((float("-inf"),), (1.0,), 1e-6))
    assert answer.solution.values == (6,)


def test_pyomo_without_labels_gets_the_hint(tmp_path):
    write_with_pyomo(tmp_path / "m.lp", labels=False)
    with pytest.raises(InputError, match="symbolic_solver_labels"):
        oracle_server.load(tmp_path / "m.lp", objectives={"co2": "min"})


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (GUROBI, {"objectives": {"gian": "max"}}, "did you mean 'gain'"),
        (GUROBI, {"objectives": {"gain": "max", "GAIN": "min"}}, "name it once"),
        (GUROBI, {"limits": {"cost": 5}}, "for a knapsack"),
        (GUROBI, {"decimal": ","}, "for tables only"),
        ("Minimize\nSubject To\n c: x >= 1\nEnd", {}, "--min or --max"),
        ("Min multi-objectives\n" + "".join(f"o{i}: x\n" for i in range(11)) + "End", {}, "of 10"),
        ("Min multi-objectives\n" + "".join(f"o{i}: x\n" for i in range(999)) + "End", {}, "is 10"),
    ],
    ids=range(7),
)
def test_bad_flags_and_limits(tmp_path, text, options, words):
    (tmp_path / "m.lp").write_text(text)
    with pytest.raises(InputError, match=words):
        oracle_server.load(tmp_path / "m.lp", **options)


ODD_WORDS = ["", "\n", ":", "[", "-", "=", "inf", "-1e30", "1e-320", "9e14", "nan", "\x1b", "End"]


def damaged(text, draw):
    words = re.split(r"(\s+)", text)
    for _ in range(draw.randint(1, 3)):
        numbers = [place for place, word in enumerate(words) if word.isdigit()]
        place = draw.choice(draw.choice([numbers, range(len(words))]))
        words[place] = draw.choice(draw.choice([ODD_WORDS, words]))
    return "".join(words)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_a_clear_error_or_an_oracle_that_answers(tmp_path, name):
    draw, refused = random.Random(name), 0
    for _ in range(250):
        (tmp_path / name).write_text(damaged(SAMPLES[name], draw))
        try:
            oracle = oracle_server.load(tmp_path / name)
        except InputError as error:
            assert name in str(error) and str(error).isprintable()
            refused += 1
            continue
        free = tuple(o.sense.sign * float("inf") for o in oracle.describe({}).objectives)
        ask(oracle, RestrictQuery(free, (1.0,) * len(free), 0.01), Cancellation(5))
    assert 50 < refused < 240
