"""LABEL=NAME, --where and --solver on a model, and the conditions' grammar."""

from itertools import product

import pytest

import oracle_server
from gap_oracle import InputError, Sense
from gap_oracle.common.flags import Parser, add_problem_flags, private_arguments
from gap_oracle.common.where import parse_condition
from oracle_server.loading import load_from_flags
from tests.models.reading import front

VANS = """Minimize multi-objectives
 cost: 50 diesel + 80 electric + 100
 co2: 9 diesel + 2 electric
Subject To
 carries: 4 diesel + 3 electric >= 20
 odd: x[a=1] - diesel = 0
Bounds
 diesel <= 7
 electric <= 7
Generals
 diesel electric
End
"""


@pytest.fixture
def vans(tmp_path):
    (tmp_path / "vans.lp").write_text(VANS)
    return str(tmp_path / "vans.lp")


def enumerated(allowed):
    fleets = [(d, e) for d, e in product(range(8), repeat=2) if 4 * d + 3 * e >= 20]
    points = {(50 * d + 80 * e + 100, 9 * d + 2 * e) for d, e in fleets if allowed(d, e)}
    return sorted(
        p for p in points if not any(q != p and min(map(int.__le__, q, p)) for q in points)
    )


@pytest.mark.parametrize(
    ("where", "allowed"),
    [
        (["diesel <= 3"], lambda d, e: d <= 3),
        (["Electric=4"], lambda d, e: e == 4),
        (["x[a=1] >= 1", "x[a=1] <= 4"], lambda d, e: 1 <= d <= 4),
        (["carries >= 25"], lambda d, e: 4 * d + 3 * e >= 25),
        (["cost >= 500"], lambda d, e: 50 * d + 80 * e + 100 >= 500),
        (["cost <= 500"], lambda d, e: 50 * d + 80 * e + 100 <= 500),
    ],
)
def test_a_limit_on_a_variable_a_row_or_an_objective(vans, where, allowed):
    assert front(oracle_server.load(vans, where=where)) == enumerated(allowed) != enumerated(max)


def test_the_fingerprint_follows_the_limits_and_not_their_order_or_spelling(vans):
    def fingerprint(*where, flags=()):
        flags = [*(("--where", text) for text in where), *flags]
        return load_from_flags([vans], flags).describe({}).fingerprint

    both = fingerprint("diesel <= 3", "carries >= 25")
    assert both == fingerprint("CARRIES>=25.0", "diesel=<3")
    others = [(), ["diesel <= 3"], ["diesel <= 4"], ["diesel >= 3"], ["cost <= 500"]]
    assert len({both, *(fingerprint(*where) for where in others)}) == 6
    private = [("--leave-regions", "")]
    assert fingerprint("cost <= best+5%", "co2 <= 9", flags=private) == fingerprint()
    assert fingerprint("cost >= 500", flags=private) == fingerprint("cost >= 500")
    assert fingerprint(flags=[("--solver", "highs")]) == fingerprint()


def test_one_variable_under_two_labels(vans):
    flags = [("--min", "few=diesel"), ("--max", "many=Diesel"), ("--where", "cost <= 600")]
    oracle = load_from_flags([vans], flags)
    assert [(o.name, o.sense) for o in oracle.describe({}).objectives] == [
        ("few", "min"),
        ("many", "max"),
    ]
    assert front(oracle) == [(count, count) for count in range(2, 8)]


def test_a_name_that_contains_the_sign_wins(vans):
    objectives = {"x[a=1]": "minimize", "vans": ("Maximize", "x[a=1]"), "price=cost": "min"}
    described = oracle_server.load(vans, objectives=objectives).describe({}).objectives
    assert [(o.name, o.sense) for o in described] == [
        ("x[a=1]", "min"),
        ("vans", "max"),
        ("price", "min"),
    ]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([("--where", "deisel <= 3")], "did you mean 'diesel'"),
        ([("--where", "diesel < 3")], "write <= in place of <"),
        ([("--where", "diesel != 3")], "for a table's columns"),
        ([("--where", "diesel <= __import__('os').getpid()")], "not a finite number"),
        ([("--where", "diesel <= nan")], "not a finite number"),
        ([("--where", "1 <= diesel <= 3")], "a --where of its own"),
        ([("--where", "diesel")], "all in quotes"),
        ([("--where", "<= 3")], "lacks a name"),
        ([("--where", "cost <= best+5%")], "approximator run"),
        ([("--min", "a=cots")], "did you mean 'cost'"),
        ([("--min", "a=cost"), ("--min", "a=co2")], "name it once"),
        ([("--solver", "higs")], "highs"),
        ([("--solver-option", "threads")], "KEY=VALUE"),
        ([("--solver-option", "no_such_option=1")], "no_such_option"),
        ([("--convex", "")], "only a --command takes --convex"),
        ([("--command", "solve")], "the place of FILE"),
        ([("--kind", "tree"), ("--solver", "highs")], "none of our solvers"),
    ],
)
def test_bad_flags(vans, flags, words):
    with pytest.raises(InputError, match=words):
        load_from_flags([vans], flags)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("total cost≤8e3", ("total cost", "<=", "8e3")),
        ("a=b >= -1", ("a=b", ">=", "-1")),
        ("x[k=1] == 2", ("x[k=1]", "=", "2")),
        ("flag = -O=2", ("flag", "=", "-O=2")),
        ("'a<=b' != \"it's\"", ("a<=b", "!=", "it's")),
        ("owner's note = ''", ("owner's note", "=", "")),
        ("A->B <= 3", ("A->B", "<=", "3")),
    ],
)
def test_the_parts_of_a_condition(text, parts):
    condition = parse_condition(text)
    assert (condition.name, condition.operator, condition.value) == parts


def test_regions_and_relative_limits():
    senses = {"cost": Sense.MIN, "gain": Sense.MAX}
    texts = ["Cost <= 1", "gain >= 1", "cost >= 1", "gain <= 1", "cost = 1", "x <= 1"]
    regions = [parse_condition(text).region_of(senses) for text in texts]
    assert regions == ["cost", "gain", None, None, None, None]
    values = ["best", "best+5%", "best - 5 %", "best+1e1"]
    assert [parse_condition(f"a <= {v}").number(-200) for v in values] == [-200, -190, -210, -190]


def test_a_private_server_reads_the_flags_back():
    parser = Parser()
    add_problem_flags(parser)
    typed = parser.parse_args(["--convex", "--min=-x", "--where", "a <= 1"]).problem
    assert parser.parse_args(private_arguments(typed)).problem == [*typed, ("--leave-regions", "")]
