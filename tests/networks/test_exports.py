"""Edge lists as other tools export them, and tables that two kinds could take in two ways."""

import pytest

import oracle_server
from approximator import approximate
from gap_oracle import InputError
from tests.models.reading import front

BOTH = {"cost": "min", "time": "min"}
COST = {"cost": "min"}


@pytest.fixture
def load(tmp_path):
    def load(rows, objectives=COST, kind="path", **options):
        (tmp_path / "t.csv").write_text(rows.replace(" ", "\n") + "\n")
        return oracle_server.load(tmp_path / "t.csv", kind=kind, objectives=objectives, **options)

    return load


def trips(oracle, source, target, **others):
    return front(oracle, parameters={"source": source, "target": target, **others})


@pytest.mark.parametrize("ends", ["source,target", "U,V"])
def test_the_ends_have_other_names(load, ends):
    one, other = (load(f"{names},cost a,b,1 b,c,2", kind="tree") for names in (ends, "from,to"))
    assert one.describe({}) == other.describe({})


def test_reverse_columns_give_the_way_back_and_a_negative_cost_closes_a_direction(load):
    ways = "source,target,cost,reverse_cost,time 1,2,5,6,10 2,4,5,-5,10 3,1,-1,2,20 3,4,2,3,20"
    assert trips(load(ways, BOTH), "1", "4") == [(4, 40), (10, 20)]
    assert trips(load(ways, {"time": "min"}), "2", "1") == [(10,)]
    back = approximate(load(ways, {"time": "min"}), parameters={"source": "4", "target": "1"})
    assert back.status == "infeasible"
    assert front(load(ways, kind="tree")) == [(9,)]
    with pytest.raises(InputError, match="'reverse_capacity'"):
        load(ways.replace("time", "capacity"), kind="flow")
    pipes = "u,v,cost,reverse_cost,capacity,reverse_capacity a,b,1,2,9,1 b,a,7,-1,9,-1"
    assert trips(load(pipes, kind="flow"), "b", "a", amount="3") == [(16,)]


def test_a_closed_arc_can_be_skipped(load):
    ways = "from,to,cost 1,2,5 2,3,5 1,3,-1"
    with pytest.raises(InputError, match=r"line 4.* --bad-cells skip"):
        load(ways)
    assert trips(load(ways, bad_cells="skip"), "1", "3") == [(10,)]


def test_a_node_whose_links_are_skipped_must_still_be_spanned(load):
    oracle = load("from,to,cost a,b,1 b,c,n/a Note,,", kind="tree", bad_cells="skip")
    assert "2 parts" in approximate(oracle).to_json()


def test_a_two_way_road_is_one_row_or_two(load):
    assert trips(load("u,v,oneway,cost a,b,False,1 b,a,True,9 b,c,True,1"), "b", "a") == [(9,)]
    assert trips(load("u,v,oneway,cost a,b,False,1 b,c,True,1 c,a,True,9"), "b", "a") == [(1,)]


def test_two_roads_between_the_same_junctions_leave_the_others_two_way(load):
    roads = "u,v,oneway,cost a,b,False,1 b,a,False,5 b,c,False,1 c,a,True,9"
    assert trips(load(roads), "c", "a") == [(2,)]


@pytest.mark.parametrize(("one", "other"), [("7", "7.0"), ("Basel", "Basel\u200b")])
def test_names_that_look_or_count_alike_are_one_node(load, one, other):
    assert trips(load(f"from,to,cost x,{one},1 {other},y,2 x,y,9"), "x", "y") == [(3,)]


@pytest.mark.parametrize(
    ("one", "other"), [("Basel", "basel"), ("7", "07"), ("Basel", "Basel."), ("A7", "\uff21\uff17")]
)
def test_other_similar_names_need_the_flag(load, one, other):
    roads = f"from,to,cost x,{one},1 {other},y,2 x,y,9"
    with pytest.raises(InputError, match=f"line 3: '{other}' and '{one}' .* --similar-nodes same"):
        load(roads)
    assert trips(load(roads, similar_nodes="same"), "x", other) == [(1,)]
    assert trips(load(roads, similar_nodes="same"), "x", "y") == [(3,)]
    assert trips(load(roads, similar_nodes="different"), "x", "y") == [(9,)]


@pytest.mark.parametrize(
    "rows", ["x,a,1 a,A,4 A,y,4", "x,0a,1 a,y,1 x,y,9", "x,aB3,1 Ab3,y,1 x,kLm,4 kLm,zQ1,4 zQ1,y,1"]
)
def test_identifiers_may_differ_in_case_alone(load, rows):
    assert trips(load(f"from,to,cost {rows}"), "x", "y") == [(9,)]


def test_networkx_graphs():
    networkx = pytest.importorskip("networkx")
    graph = networkx.gnm_random_graph(9, 18, seed=1)
    for number, edge in enumerate(graph.edges):
        graph.edges[edge]["cost"] = 1 + number * 7 % 11
    for each in graph, networkx.MultiDiGraph(graph):
        length = networkx.shortest_path_length(each, 8, 0, "cost")
        assert trips(oracle_server.load(each, kind="path", objectives=COST), "8", "0") == [
            (length,)
        ]
    size = networkx.minimum_spanning_tree(graph, "cost").size("cost")
    assert front(oracle_server.load(graph, kind="tree", objectives=COST)) == [(size,)]
    graph.add_node("alone")
    assert (
        approximate(oracle_server.load(graph, kind="tree", objectives=COST)).status == "infeasible"
    )
    with pytest.raises(InputError, match="kind='path'"):
        oracle_server.load(graph, objectives=COST)


@pytest.mark.parametrize("rows", ["1,1,1 1,2,2 2,1,2 2,2,4", "1,2,2 2,1,3", "a,a,1 b,b,1 a,b,3"])
def test_an_assignment_whose_sides_share_their_names_is_refused(load, rows):
    with pytest.raises(InputError, match=r"line 2: .*\n.* different names"):
        load(f"from,to,cost {rows}", kind="matching")


def test_a_plan_finds_its_time_or_asks_for_it(load):
    def plan(column, objective=None, after=""):
        rows = f"step,option,after,{column} a,one,,20 b,one,{after},30 c,one,b,5"
        return front(load(rows, {objective or column: "min"}, "plan"))

    assert plan("time_s") == plan("Duration(h)") == plan("latency", "time=latency") == [(35,)]
    assert plan("latency", after="a") == [(55,)]
    with pytest.raises(InputError, match="--min time=latency"):
        plan("latency")
