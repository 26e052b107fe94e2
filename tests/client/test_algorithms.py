"""Every algorithm in the table against brute force, on each shape of front and each oracle.

The paper's theorems are tested here, and its lower bounds in tests/plugins/test_hard_instances.py:

- 8, 11, 12, 16 and 19, on size: test_it_covers_and_keeps_its_promise
- 8, 12 and 18, on calls: test_calls_follow_the_output_and_not_the_solutions
- 13 and 14: test_it_finds_the_best_few_points
- 22: test_the_centres_are_near_a_radius_that_is_enough
"""

import itertools
import math

import numpy as np
import pytest

from approximator import InputError, algorithms, approximate, verify
from approximator.core.stop import NEVER
from approximator.search.centres import asymmetric_centres, centres_for
from tests.client import fronts, truth
from tests.client.clock import run_untimed
from tests.client.oracles import TEMPERS, ListOracle

EPS, SLACK = 0.1, 0.1
# A list of solutions is not convex, so those that blend have tests of their own.
ALGORITHMS = {name: each for name, each in algorithms.ALGORITHMS.items() if not each.blends}

# The most points that each algorithm may return, given the smallest cover k(e) at a tolerance e.
SIZE_PROMISES = {
    "sweep": lambda k, n: k((1 - SLACK) * EPS),
    "relaxed": lambda k, n: k((1 - SLACK) * EPS),
    "zigzag": lambda k, n: 3 * k(EPS),
    "three": lambda k, n: 4 * k(math.sqrt(1 + (1 - SLACK) * EPS) - 1),
    "setcover": lambda k, n: (1 + math.log(n)) * k((1 - SLACK) * EPS),
}
# Those whose K points reach the best possible tolerance, over (1 - slack).
OPTIMAL = {"knee", "bestk"}


def each_size(wanted):
    return [
        (name, dimensions)
        for name, algorithm in ALGORITHMS.items()
        if wanted(algorithm)
        for dimensions in ([algorithm.objectives] if algorithm.objectives else [1, 2, 3])
    ]


def oracles(dimensions, temper, count=60):
    """Each shape once, with senses, bounds, Restrict and workers varied alongside."""
    for seed, shape in enumerate(fronts.SHAPES, start=10 * TEMPERS.index(temper)):
        senses = [("min", "max")[(seed >> j) & 1] for j in range(dimensions)]
        values = fronts.solutions(
            shape, dimensions, seed, count, EPS, span=3 if dimensions < 3 else 2
        )
        yield ListOracle(
            np.where(np.array(senses) == "min", values, values.max() * values.min() / values),
            senses,
            temper,
            restrict=seed % 4 == 3,
            bounds=("tight", "none")[seed % 2],
            concurrency=(1, 1, 4)[seed % 3],
        )


def relative(eps, oracle):
    return [{"relative": eps}] * len(oracle.senses)


@pytest.mark.parametrize("temper", TEMPERS)
@pytest.mark.parametrize(("name", "dimensions"), each_size(lambda algorithm: algorithm.covers))
def test_it_covers_and_keeps_its_promise(name, dimensions, temper):
    for oracle in oracles(dimensions, temper):
        result = approximate(oracle, eps=EPS, slack=SLACK, algorithm=name)
        assert (result.status, result.algorithm, result.notices) == ("complete", name, ())
        truth.check(result, oracle)
        verify(result)
        assert result.calls.gap + result.calls.restrict == len(oracle.asked)
        assert result.calls.rpcs == oracle.requests
        if name in SIZE_PROMISES:

            def smallest(eps, oracle=oracle):
                return truth.smallest(truth.costs_of(oracle), relative(eps, oracle))

            assert len(result.points) <= SIZE_PROMISES[name](smallest, len(oracle.values))


@pytest.mark.parametrize("temper", TEMPERS)
@pytest.mark.parametrize(("name", "dimensions"), each_size(lambda each: each.most_points))
def test_it_finds_the_best_few_points(name, dimensions, temper):
    for seed, oracle in enumerate(oracles(dimensions, temper, count=30)):
        count = int(min(1 + seed, ALGORITHMS[name].most_points))
        result = approximate(oracle, points=count, slack=SLACK, algorithm=name)
        assert result.status == "complete"
        assert 1 <= len(result.points) <= count
        assert truth.asked(result) == [None] * dimensions
        truth.check(result, oracle)
        verify(result)
        if dimensions < 3 or count == 1:
            best = truth.best_level(truth.costs_of(oracle), relative(1, oracle), count)
            allowed = best / (1 - SLACK) if name in OPTIMAL else 2 * best
            assert result.objectives[0].proved["relative"] <= max(allowed, 1e-6) * (1 + 1e-6)


@pytest.mark.parametrize("restrict", [True, False])
@pytest.mark.parametrize("concurrency", [1, 2])
@pytest.mark.parametrize("shape", fronts.SHAPES)
def test_without_slack_sweep_finds_the_smallest_cover(shape, concurrency, restrict):
    for seed in range(4):
        values = fronts.solutions(shape, 2, seed, eps=EPS)
        oracle = ListOracle(values, restrict=restrict, concurrency=concurrency)
        result = approximate(oracle, eps=EPS, slack=0, algorithm="sweep")
        smallest = truth.smallest(values, relative(EPS, oracle))
        truth.check(result, oracle)
        assert len(result.points) == smallest
        assert not restrict or len(oracle.asked) <= 2 * smallest + 6


@pytest.mark.parametrize("temper", TEMPERS)
@pytest.mark.parametrize("concurrency", [1, 2])
def test_sweep_stays_within_its_call_budgets(temper, concurrency):
    values = fronts.curve(4000) * np.random.default_rng(1).uniform(1, 1.001, (4000, 2))
    for restrict, budget in ((True, lambda k: 2 * k + 6), (False, lambda k: 12 * k + 60)):
        oracle = ListOracle(values, None, temper, restrict, "loose", concurrency=concurrency)
        result = run_untimed(oracle, eps=0.02, algorithm="sweep")
        assert len(oracle.asked) <= budget(len(result.points))


@pytest.mark.parametrize(("name", "dimensions"), [("zigzag", 2), ("relaxed", 2), ("three", 3)])
def test_calls_follow_the_output_and_not_the_solutions(name, dimensions):
    few, many = (
        approximate(
            ListOracle(fronts.solutions("convex", dimensions, 1, count), temper="erratic"),
            eps=0.2,
            algorithm=name,
        )
        for count in (1000, 10000)
    )
    assert many.calls.gap <= 1.4 * few.calls.gap


def test_grid_grows_with_the_grid_while_the_output_does_not():
    def calls(name, eps):
        return approximate(ListOracle([[1, 9], [9, 1]]), eps=eps, algorithm=name).calls

    assert calls("grid", 0.05).gap > 12 * calls("grid", 0.2).gap
    # A grid four times as fine adds two halvings to each of ZigZag's 2k + 1 searches.
    assert calls("zigzag", 0.05).gap <= calls("zigzag", 0.2).gap + 2 * 5
    assert calls("grid", 0.05).gap > 500 * (calls("grid", 0.05).rpcs - 20)


@pytest.mark.parametrize("name", ["zigzag", "relaxed"])
def test_with_restrict_zig_and_zag_take_one_call_each(name):
    values = [[10.0 * 2**i, 10.0 * 2**-i] for i in range(8)]
    result = approximate(ListOracle(values, restrict=True), eps=EPS, algorithm=name)
    assert (result.calls.gap, len(result.points)) == (0, 8)
    assert result.calls.restrict <= 2 * 8 + 1


@pytest.mark.parametrize(("name", "dimensions"), [("sweep", 2), ("cover", 3)])
def test_spare_workers_trade_calls_for_rounds(name, dimensions):
    values = fronts.solutions("convex", dimensions, 2, 3000)
    alone, eight = (
        run_untimed(ListOracle(values, concurrency=workers), eps=0.02 * (dimensions - 1) ** 2)
        for workers in (1, 8)
    )
    assert eight.algorithm == name
    assert 3 * eight.calls.rounds <= alone.calls.gap
    assert eight.calls.gap <= 2.5 * alone.calls.gap


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if ALGORITHMS[name].covers])
def test_the_same_input_gives_the_same_result(name):
    values = fronts.solutions("ties", ALGORITHMS[name].objectives or 3, 5, span=2)
    first, second = (
        run_untimed(ListOracle(values, temper="erratic", concurrency=3), eps=0.2, algorithm=name)
        for _ in range(2)
    )
    assert (first.values.tolist(), first.calls) == (second.values.tolist(), second.calls)


@pytest.mark.parametrize(
    ("dimensions", "options", "advice"),
    [
        (3, {"algorithm": "sweep"}, "use --algorithm cover"),
        (2, {"algorithm": "three"}, "use --algorithm sweep"),
        (3, {"algorithm": "bestk", "points": 4}, "use --algorithm cover"),
        (2, {"algorithm": "knee", "points": 4}, "use --algorithm bestk"),
        (2, {"algorithm": "zigzag", "points": 4}, "use --algorithm bestk"),
        (2, {"algorithm": "kcenter"}, "needs --points"),
        (2, {"algorithm": "relaxed", "slack": 0}, "use --algorithm sweep"),
        (3, {"algorithm": "grid", "eps": 1e-3}, r"10\^7.*use --algorithm cover"),
        (3, {"algorithm": "grid", "eps": 1e-3, "max_calls": 99}, r"10\^7"),
        (2, {"algorithm": "sweap"}, "did you mean 'sweep'"),
        (11, {}, "limit of 10"),
        (2, {"eps": 1e-7}, "1e-6"),
    ],
)
def test_a_misfit_is_refused_before_any_search(dimensions, options, advice):
    oracle = ListOracle(fronts.solutions("convex", dimensions, 0))
    with pytest.raises(InputError, match=advice):
        approximate(oracle, **options)
    assert not oracle.asked


@pytest.mark.parametrize("restrict", [True, False])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_polish_leaves_only_pareto_optimal_points(dimensions, restrict):
    values = fronts.solutions("ties", dimensions, 3, count=200)
    oracle = ListOracle(values, None, "erratic", restrict, supports_zero_slack=True)
    optimal = truth.front(values).tolist()
    rough = approximate(oracle, eps=0.3, slack=0.5)
    result = approximate(oracle, eps=0.3, slack=0.5, polish=True)
    truth.check(result, oracle)
    assert all(point in optimal for point in result.values.tolist())
    assert all((result.values <= point).all(axis=1).any() for point in rough.values)


@pytest.mark.parametrize("seed", range(6))
def test_the_centres_are_near_a_radius_that_is_enough(seed):
    """The clusters lie farther apart than the promise reaches, so one left out is noticed."""
    random = np.random.default_rng(seed)
    for k in (2, 3, 4):
        clusters = 1000 * np.eye(4)[:k]
        places = np.vstack([each + random.uniform(0, 3, (4, 4)) for each in clusters])
        distances = np.maximum((places[:, None] - places).max(axis=2), 0)
        subsets = itertools.combinations(range(len(places)), k)
        best = min(distances[list(subset)].min(axis=0).max() for subset in subsets)
        promise = (5 + 3 * (k + 1)) * best
        assert distances[:-4].min(axis=0).max() > promise
        for centres in (
            centres_for(places, best + 1e-12, k, NEVER),
            asymmetric_centres(places, k, NEVER),
        ):
            assert len(centres) <= k
            assert distances[centres].min(axis=0).max() <= promise
        assert centres_for(places, best, k - 1, NEVER) is None


@pytest.mark.parametrize("restrict", [True, False])
def test_kcenter_gives_each_far_cluster_a_point(restrict):
    """Three points can reach under 3%, and any three that leave out a cluster 900% at best."""
    random = np.random.default_rng(0)
    values = np.vstack(
        [each * random.uniform(1, 1.03, (20, 3)) for each in 100 + 930 * (1 - np.eye(3))]
    )
    oracle = ListOracle(values, temper="erratic", restrict=restrict)
    result = approximate(oracle, points=3, algorithm="kcenter")
    truth.check(result, oracle)
    assert result.objectives[0].proved["relative"] < 0.1


def test_the_centres_of_a_long_one_way_slope_need_the_fractional_cover():
    # Each vertex reaches its successor but not back, so few capture their own centre.
    steps = np.arange(400.0)
    places = np.column_stack([-steps, 10 * steps])
    centres = centres_for(places, 3.0, 100, NEVER)  # Every fourth vertex is enough.
    assert len(centres) <= 100
    assert (places[centres][:, None] - places).max(axis=2).min(axis=0).max() <= 20 * 3.0
