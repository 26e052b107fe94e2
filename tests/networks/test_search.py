"""Networks too large for brute force, judged by exact fronts from methods of their own."""

import itertools
import json
import math
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest

import oracle_server
from benchmarks.judge import faults
from gap_oracle import Cancellation, GapQuery, Outcome, RestrictQuery
from oracle_server.native import edge_branch, path_kernels
from oracle_server.native.lagrangian import solve_game
from oracle_server.native.paths import LabelLimits
from oracle_server.native.tree_kernels import price_swaps, span_forest
from tests.client.clock import FakeClock, run_on
from tests.conformance.instance import Instance
from tests.conformance.queries import Queries
from tests.conformance.truth import Truth
from tests.networks.brute import all_trees, is_spanning_tree, totals, write_links

SEEDS = range(int(os.environ.get("SEARCH_SEEDS", "1")))
COSTS = {
    "random": lambda draw: [draw.randint(1, 100), draw.randint(1, 100)],
    "opposed": lambda draw: [cost := draw.randint(0, 30), 30 - cost],
    "doubles": lambda draw: [cost := draw.random(), (1.2 - cost) * draw.uniform(0.8, 1)],
    "classes": lambda draw: draw.choice([[10, 90], [30, 60], [50, 30], [120, 10]]),
    "three": lambda draw: [draw.randint(0, 9), draw.randint(1, 50) / 4, draw.choice([0, 0, 7])],
}


@pytest.fixture
def compiled():
    """Small networks would otherwise run in the interpreter."""
    for kernel in (*path_kernels.KERNELS, span_forest, price_swaps, solve_game):
        kernel.compile()


def undominated(values):
    return moocore.filter_dominated(np.array(values, float))


def sums(one, other):
    return undominated((one[:, None] + other).reshape(-1, one.shape[1]))


def load(path, pairs, costs, kind):
    links = [[str(a), str(b), *map(str, cost)] for (a, b), cost in zip(pairs, costs)]
    objectives = {f"f{j}": "min" for j in range(len(costs[0]))}
    return links, oracle_server.load(
        write_links(path, links), kind=kind, objectives=objectives, workers=0
    )


def judge(oracle, front, evaluate, parameters, seed):
    description = oracle.describe(parameters)
    instance = Instance(paths=[], solutions=front.tolist(), evaluate=evaluate)
    truth = Truth(instance, description.objectives)
    queries = Queries(description, front.tolist(), seed)
    for method, batch in (oracle.gap, queries.gap(25)), (oracle.restrict, queries.restrict(25)):
        answers = list(method(batch, parameters, Cancellation()))
        assert len(answers) == len(batch)
        for query, answer in zip(batch, answers):
            truth.check(query, answer)


def lattice(side):
    """Arcs to the right and down, each after those that lead to it."""
    cells = itertools.product(range(side), repeat=2)
    steps = [(r, c, r + dr, c + dc) for r, c in cells for dr, dc in [(0, 1), (1, 0)]]
    return [(r * side + c, r2 * side + c2) for r, c, r2, c2 in steps if max(r2, c2) < side]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("hurried", [False, True])
@pytest.mark.parametrize("family", COSTS)
def test_paths_agree_with_dynamic_programming(tmp_path, compiled, family, hurried, seed):
    draw, pairs = random.Random(seed), lattice(15)
    costs = [COSTS[family](draw) for _ in pairs]
    fronts = {0: np.zeros((1, len(costs[0])))}
    for (tail, head), cost in zip(pairs, costs):
        fronts[head] = undominated([*fronts.get(head, []), *(fronts[tail] + cost)])
    links, oracle = load(tmp_path / "arcs.csv", pairs, costs, "path")
    if hurried:  # So that the gap, and not the end of the labels, stops the second stage.
        oracle.solver.limits = LabelLimits(first_steps=1, most_steps=2, rounded_steps_per_node=0)

    def evaluate(detail):
        taken = [links[line - 2] for line in detail["lines"]]
        assert ["0", *(link[1] for link in taken)] == [*(link[0] for link in taken), "224"]
        return totals(taken, len(costs[0]))

    judge(oracle, fronts[224], evaluate, {"source": "0", "target": "224"}, seed)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", COSTS)
def test_trees_agree_with_the_sum_of_their_blocks(tmp_path, compiled, family, seed):
    """Cliques in a chain share one node each, so a tree is any tree of each clique."""
    draw, pairs, costs, front = random.Random(seed), [], [], None
    for first in range(0, 28, 4):
        nodes = range(first, first + 5)
        clique = [(*pair, COSTS[family](draw)) for pair in itertools.combinations(nodes, 2)]
        subsets = (s for s in itertools.combinations(clique, 4) if is_spanning_tree(s, nodes))
        own = undominated([np.sum([cost for *_, cost in subset], axis=0) for subset in subsets])
        front = own if front is None else sums(front, own)
        pairs += [edge[:2] for edge in clique]
        costs += [edge[2] for edge in clique]
    links, oracle = load(tmp_path / "edges.csv", pairs, costs, "tree")

    def evaluate(detail):
        taken = [links[line - 2] for line in detail["lines"]]
        assert is_spanning_tree(taken, list(map(str, range(29))))
        return totals(taken, len(costs[0]))

    judge(oracle, front, evaluate, {}, seed)


class Countdown(Cancellation):
    """Set once it has been looked at so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    def is_set(self):
        self.looks -= 1
        return self.looks < 0


@pytest.fixture(params=["path", "tree"])
def subset_sum(request, tmp_path, compiled):
    """Each of 60 links is laid one way or the other, and the best split must be found."""
    draw = random.Random(0)
    weights = [draw.randrange(10**11) for _ in range(60)]
    pairs = [(node, node + 1) for node in range(60) for _ in range(2)]
    costs = [cost for weight in weights for cost in ([weight, 0], [0, weight])]
    oracle = load(tmp_path / "links.csv", pairs, costs, request.param)[1]
    parameters = {"source": "0", "target": "60"} if request.param == "path" else {}

    def solve(gap, cancellation, little_memory=False):
        if little_memory and request.param == "path":
            oracle.solver.limits = LabelLimits(memory=10**6)
        elif little_memory:
            oracle.solver.memory_limit = 10**5
        query = RestrictQuery((math.inf, sum(weights) // 2), (1, 0), gap)
        [answer] = oracle.restrict([query], parameters, cancellation)
        return answer

    return solve


def test_slack_ends_a_search_that_only_cancellation_would(subset_sum):
    assert subset_sum(1e-3, Countdown(1000)).outcome is Outcome.FOUND
    for looks in 1, 2, 5, 25:
        answer = subset_sum(0, Countdown(looks))
        assert (answer.outcome, answer.reason) == (Outcome.UNKNOWN, "cancelled")
        assert answer.solution is not None


def test_a_search_that_outgrows_its_memory_proves_nothing(subset_sum):
    answer = subset_sum(0, Cancellation(), little_memory=True)
    assert answer.outcome is Outcome.UNKNOWN and "raise --slack" in answer.reason


def test_decimals_add_up_exactly(tmp_path):
    oracle = load(tmp_path / "edges.csv", [(0, 1), (1, 2)], [[0.1], [0.2]], "tree")[1]
    queries = [GapQuery((limit,), (limit,)) for limit in (0.3, math.nextafter(0.3, 0))]
    found, none = oracle.gap(queries, {}, Cancellation())
    assert (found.solution.values, none.outcome) == ((0.3,), Outcome.NONE)


def test_an_answer_depends_on_no_earlier_query(tmp_path):
    draw, pairs = random.Random(0), lattice(35)
    costs = [COSTS["random"](draw) for _ in pairs]
    asked = [(str(t), limit) for t in (1224, 1100) for limit in range(1800, 3400, 100)]

    def solver():
        oracle = load(tmp_path / "arcs.csv", pairs, costs, "path")[1]
        return lambda target, limit: next(
            oracle.restrict(
                [RestrictQuery((math.inf, limit), (1, 0), 0.05)],
                {"source": "0", "target": target},
                Cancellation(),
            )
        )

    in_order = list(itertools.starmap(solver(), asked))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solver(), *zip(*asked[::-1])))[::-1] == in_order


def test_kernels_run_where_no_cache_can_be_written():
    program = """
import numpy as np
from numba.core import caching
from oracle_server.native.tree_kernels import span_forest

def refuse(self):
    raise PermissionError

caching._CacheLocator.ensure_cache_path = refuse
compiled = span_forest.compile()
assert compiled.stats.cache_path is None
print(compiled(np.array([[0, 1]]), np.array([0]), np.zeros(1, bool), np.zeros(3, int)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "2\n"


def test_a_small_network_needs_no_compiler(tmp_path):
    load(tmp_path / "edges.csv", [(0, 1)], [[1]], "tree")
    program = (
        f"import sys, oracle_server; file = {str(tmp_path / 'edges.csv')!r};"
        "oracle_server.load(file, kind='tree', objectives={'f0': 'min'});"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


@pytest.mark.parametrize(
    ("file", "eps", "most"),
    [
        ("roads/chicago.tntp", 0.01, 7),
        ("trees/random50.csv", 0.01, 160),
        ("trees/opposed100.csv", 0.05, 37),
    ],
)
def test_public_networks(shared_data, file, eps, most):
    cases = json.loads((shared_data / "cases.json").read_text())
    [flags] = [case["flags"] for case in cases if case["file"] == file]
    pairs = list(zip(flags[::2], flags[1::2]))
    oracle = oracle_server.load(
        shared_data / file,
        kind=dict(pairs).get("--kind"),
        objectives={name: "min" for flag, name in pairs if flag == "--min"},
    )
    parameters = dict(value.split("=") for flag, value in pairs if flag == "--param")
    # The promise on calls holds for quick solves, so a busy machine must not make them seem slow.
    result = run_on(FakeClock(), oracle, eps=eps, parameters=parameters)
    assert result.status == "complete" and not faults(result.to_dict(), file)
    assert len(result.points) <= most
    assert result.calls.restrict <= 2.25 * len(result.points) + 8


@pytest.mark.parametrize("rates", [[(10, 9), (25, 2)], [(10, 9, 3), (25, 2, 4), (15, 5, 1)]])
def test_trees_that_cost_a_length_times_a_rate_take_few_steps(tmp_path, compiled, rates):
    draw = random.Random(0)
    rows = [(pair, n, r) for pair in lattice(40) for n in [draw.randint(50, 999)] for r in rates]
    costs = [[length * each for each in rate] for _, length, rate in rows]
    oracle = load(tmp_path / "cables.csv", [row[0] for row in rows], costs, "tree")[1]
    length = oracle.describe({}).objectives[0].lower_bound / 10
    mixed = length * np.mean(rates, axis=0)  # The shortest tree, with as much of each type.
    query = RestrictQuery((math.inf, *mixed[1:]), (1,) + (0,) * len(mixed[1:]), 5e-4)
    [answer] = oracle.restrict([query], {}, Countdown(1500))
    assert answer.outcome is Outcome.FOUND
    assert answer.bound <= mixed[0] + 25 and answer.solution.values[0] <= mixed[0] * 1.001


@pytest.mark.parametrize("family", ["random", "opposed"])
def test_trees_are_right_where_pricing_the_swaps_is_cut_short(tmp_path, monkeypatch, family):
    monkeypatch.setattr(edge_branch, "price_swaps", lambda *given: price_swaps(*given[:-1], 20))
    draw, pairs = random.Random(1), list(itertools.combinations(range(6), 2))
    links, oracle = load(tmp_path / "e.csv", pairs, [COSTS[family](draw) for _ in pairs], "tree")
    front = undominated([totals(tree, 2) for tree in all_trees(links)])
    judge(oracle, front, lambda detail: totals([links[n - 2] for n in detail["lines"]], 2), {}, 0)
