"""TNTP, DIMACS and CSV networks: what they mean, and how their faults are named."""

import gzip
import math
import re

import pytest

import oracle_server
from gap_oracle import Cancellation, GapQuery, InputError, Outcome, RestrictQuery

HEADER = (
    "~ \tInit node \tTerm node \tCapacity \tLength \tFree Flow Time "
    "\tB\tPower\tSpeed limit \tToll \tType\t;\n"
)
TNTP = (
    "<NUMBER OF ZONES> 3\n<NUMBER OF NODES> 5\n<FIRST THRU NODE> 4\t\t\n<NUMBER OF LINKS> 4\n"
    f"<END OF METADATA>\n\n{HEADER}"
    "\t1\t3\t900\t1\t1\t0.15\t4\t25\t0\t1\t;\n"
    "\t3\t2\t900\t1\t1\t0.15\t4\t25\t0\t1\t;\n"
    "\t1\t4\t900\t2.1\t0\t0.15\t4\t25\t0\t1\t;\n"
    "\t4\t2\t900\t0.2\t7\t0.15\t4\t25\t0\t1\t;\n"
)
SWAPPED = TNTP.replace("Capacity \tLength", "Length \tCapacity")
DISTANCE = "c km\np sp 4 3\na 1 2 5\na 2 3 5\na 1 3 20\n"
TIME = "p sp 4 3\na 1 2 9\na 2 3 9\na 1 3 4\n"
ARCS = "from,to,cost\nAlton,Bury,1\nBury,Crewe,2\n"
COST, ROUTE = {"cost": "min"}, {"source": "1", "target": "2"}
LENGTH = {"length": "min"}


@pytest.fixture
def load(tmp_path):
    def load(files, objectives=None, kind="path", **options):
        for name, content in files.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        paths = [tmp_path / name for name in files]
        return oracle_server.load(*paths, kind=kind, objectives=objectives, **options)

    return load


def best(oracle, **parameters):
    """In the first objective."""
    others = len(oracle.describe(parameters).objectives) - 1
    query = RestrictQuery((math.inf,) * (others + 1), (1,) + (0,) * others)
    [answer] = oracle.restrict([query], parameters, Cancellation())
    return answer


@pytest.mark.parametrize(
    "content",
    [
        TNTP,
        TNTP.replace("LINKS> 4", "LINKS> 3").replace("NUMBER OF ZONES", "AUTHOR"),
        TNTP.replace("\t25\t", "\t\t", 3).replace("\t1\t;", "\t\t;", 1),
        TNTP.replace(HEADER, "~ no names\n"),
        TNTP.replace("Init node", "init_node").replace("Free Flow Time", "free_flow_time"),
        TNTP.replace("\t", "  ").replace("  ;", ";"),
        TNTP.replace(";", "").replace("\t4\t2\t", "\t04\t2\t"),
        TNTP.lower().replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(TNTP.encode()),
    ],
    ids=[
        "older",
        "more links",
        "empty fields",
        "no header",
        "newer",
        "spaces",
        "no semicolons",
        "windows",
        "gzip",
    ],
)
def test_tntp_zones_only_start_or_end_a_path(load, content):
    oracle = load({"net.tntp": content}, LENGTH | {"free_flow_time": "min"}, kind=None)
    solution = best(oracle, **ROUTE).solution
    assert solution.values == (2.3, 7)
    assert solution.detail == {"nodes": ["1", "4", "2"], "lines": [10, 11]}
    assert best(oracle, source="1", target="3").solution.detail["nodes"] == ["1", "3"]
    assert best(oracle, source="3", target="2").solution.detail["nodes"] == ["3", "2"]
    assert best(oracle, source="3", target="3").solution.detail == {"nodes": ["3"], "lines": []}


@pytest.mark.parametrize(
    ("names", "expected", "values"),
    [
        ([], ["km", "Time"], (10, 18)),
        (["time", "km"], ["Time", "km"], (4, 20)),
        (["time"], ["Time"], (4,)),
        (["far", "slow"], ["far", "slow"], (10, 18)),
    ],
)
def test_dimacs_objectives_are_the_files(load, names, expected, values):
    files = {"km.gr": DISTANCE, "Time.gr.gz": gzip.compress(TIME.encode())}
    oracle, route = load(files, dict.fromkeys(names, "min"), None), {"source": "1", "target": "3"}
    assert [objective.name for objective in oracle.describe(route).objectives] == expected
    assert best(oracle, **route).solution.values == values


@pytest.mark.parametrize(
    ("files", "objectives", "message"),
    [
        ({"a.csv": ARCS.replace("2", "-2")}, COST, "line 3, column 'cost': '-2' is negative"),
        ({"a.csv": ARCS.replace("2", "1e300")}, COST, "line 3, .* past the limit of 1e\\+100"),
        ({"a.csv": ARCS.replace("Crewe", "")}, COST, "line 3, column 'to': the cell is empty"),
        ({"a.csv": ARCS.replace("from", "form")}, COST, "no column 'from'; did you mean 'form'"),
        ({"a.csv": ARCS}, {"cots": "min"}, "no column 'cots'; did you mean 'cost'"),
        ({"a.csv": ARCS}, {"cost": "max"}, "can only be minimised"),
        ({"a.csv": ARCS, "b.csv": ARCS}, COST, "takes one file"),
        ({"a.tntp": TNTP}, None, "could be objectives: 'Capacity', 'Length'"),
        ({"a.tntp": TNTP.replace("2.1", "-2")}, LENGTH, "line 10, column 'Length'.* negative"),
        ({"a.tntp": TNTP.replace("\t2.1", "")}, LENGTH, "line 10: 9 fields where 10"),
        ({"a.tntp": TNTP.replace("LINKS> 4", "LINKS> 5")}, LENGTH, "line 4: .* cut short"),
        ({"a.tntp": TNTP.replace("NODE> 4", "NODE> four")}, LENGTH, "line 3: .* whole number"),
        ({"a.tntp": TNTP.replace("THRU", "TRU")}, LENGTH, "line 3: .* write <FIRST THRU NODE>"),
        ({"a.tntp": TNTP.replace("2.1", "")}, LENGTH, "line 10, column 'Length': .* is empty"),
        ({"a.csv": "a,b,cost\nx,y,1\n"}, COST, "rename the two .* 'from' and 'to'"),
        ({"a.tntp": "1 2 3 4 ;\n"}, LENGTH, "line 1: 4 fields, not the standard 10"),
        ({"a.tntp": SWAPPED.replace("\t", " ").replace("  ", " ")}, LENGTH, "line 7: .* standard"),
        ({"a.gr": TIME, "b.csv": ARCS}, None, "b.csv: only .gr files"),
        ({"a.gr": "a 1 2 3\n"}, None, "line 1: expected 'p sp"),
        ({"a.gr": TIME.replace("3 4", "3 -4")}, None, "line 4, .* is negative"),
        ({"a.gr": TIME.replace("3 4", "7 4")}, None, "line 4: node 7"),
        ({"a.gr": TIME.replace("3 4", "3 4 5")}, None, "line 4: expected 'a FROM TO WEIGHT'"),
        ({"a.gr": TIME.replace("a 1 3 4\n", "")}, None, "declares 3 arcs, but the file has 2"),
        ({"a.gr": DISTANCE, "b.gr": TIME.replace("1 3", "3 1")}, None, r"b.gr, line 4: .* line 5"),
        ({"a.gr": DISTANCE, "b.gr": TIME}, {"b": "min", "x": "min"}, "--min x: no such .gr file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(load, files, objectives, message):
    with pytest.raises(InputError, match=message):
        load(files, objectives)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "missing parameter source and target; give --param source="),
        ({"source": "Alton"}, "missing parameter target"),
        ({"source": "Alton", "traget": "Bury"}, "'traget'; did you mean 'target'"),
        ({"source": "alten", "target": "Bury"}, "source=alten: .* did you mean 'Alton'"),
    ],
)
def test_bad_parameters(load, parameters, message):
    with pytest.raises(InputError, match=message):
        load({"a.csv": ARCS}, COST).describe(parameters)


def test_a_flow_through_a_tntp_network_passes_no_zone(load):
    assert best(load({"a.tntp": TNTP}, LENGTH, "flow"), **ROUTE, amount="10").solution.values == (
        pytest.approx(23),
    )


@pytest.mark.parametrize(
    ("files", "objectives", "kind", "parameters", "reason"),
    [
        ({"a.csv": ARCS}, COST, "path", {"source": "Bury", "target": "Alton"}, "unreachable"),
        ({"a.tntp": TNTP}, LENGTH, "path", {"source": "1", "target": "5"}, "FIRST THRU NODE"),
        ({"a.gr": TIME}, None, "path", {"source": "1", "target": "4"}, "'4' is unreachable"),
        ({"a.csv": ARCS + "Derby,Ely,1\n"}, COST, "tree", {}, "2 parts, .* 'Alton' to 'Derby'"),
    ],
)
def test_infeasible_with_the_reason(load, files, objectives, kind, parameters, reason):
    oracle = load(files, objectives, kind)
    [gap] = oracle.gap([GapQuery((math.inf,), (math.inf,))], parameters, Cancellation())
    for answer in gap, best(oracle, **parameters):
        assert answer.outcome is Outcome.NONE and re.search(reason, answer.reason)


@pytest.mark.parametrize("first", ["Init node", "source", "from_node_id"])
def test_tntp_columns_follow_their_names(load, first):
    oracle = load({"a.tntp": SWAPPED.replace("Init node", first)}, LENGTH)
    assert best(oracle, **ROUTE).solution.values == (1800,)


def test_a_network_of_the_wrong_kind_says_so(load):
    with pytest.raises(InputError, match="one-way arcs, for --kind path; this kind needs a table"):
        load({"a.gr": TIME}, COST, "tree")
    with pytest.raises(InputError, match="add --kind path"):
        load({"a.csv": ARCS}, COST, None).describe(ROUTE)


def test_a_tree_of_one_node_has_no_edges(load):
    solution = best(load({"a.csv": "from,to,cost\nA,A,3\n"}, COST, "tree")).solution
    assert (solution.values, solution.detail) == ((0,), {"edges": [], "lines": []})


def test_fingerprints_follow_the_instance_and_never_change(load):
    def fingerprint(content=TNTP, **changes):
        return load({"a.tntp": content}, LENGTH).describe(ROUTE | changes).fingerprint

    others = [TNTP.replace("2.1", "2.2"), TNTP.replace("NODE> 4", "NODE> 1")]
    assert len({fingerprint(), fingerprint(target="3"), *map(fingerprint, others)}) == 4
    assert fingerprint().startswith("53dfd1226d1e6b90")
    assert (
        load({"a.csv": ARCS}, COST, "tree").describe({}).fingerprint.startswith("afabae8bd94ab8d9")
    )
