"""The paper's theorems on a real approximation scheme, against every path of a small graph."""

import runpy
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from approximator import approximate, verify
from oracle_server import serve
from tests.client import truth
from tests.plugins.checking import check_oracle

EXAMPLE = runpy.run_path(str(Path(__file__).resolve().parents[2] / "examples" / "path_fptas.py"))
SIZE, EPS = 7, 0.15


@cache
def graph(seed):
    """The links, and the two costs of every path."""
    links = EXAMPLE["grid"](SIZE, seed)

    def ends(node, cost, length):
        if not links[node]:
            yield cost, length
        for other, more_cost, more_length in links[node]:
            yield from ends(other, cost + more_cost, length + more_length)

    return links, truth.front(np.array(list(ends(0, 0.0, 0.0))))


def oracle_of(seed, guarantee):
    return EXAMPLE["path_oracle"](graph(seed)[0], 0, SIZE**2 - 1, guarantee)


def claims(eps):
    return [{"relative": eps}] * 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("algorithm", "guarantee", "factor", "finer"),
    [
        ("zigzag", 0, 3, EPS),  # Theorem 8
        ("zigzag", 0.03, 3, EPS),
        ("relaxed", 0, 1, 0.95 * EPS),  # Theorem 12
        ("relaxed", 0.01, 1, (1 + EPS) / 1.01**3.01 - 1),
        ("auto", 0, 1, 0.95 * EPS),
        ("auto", 0.01, 1, (1 + 0.95 * EPS) / 1.01**2 - 1),
    ],
)
def test_the_bounds_on_size(algorithm, guarantee, factor, finer, seed):
    (links, front), oracle = graph(seed), oracle_of(seed, guarantee)
    result = approximate(oracle, eps=EPS, algorithm=algorithm)
    assert result.status == "complete"
    assert truth.covering(result.values, front, claims(EPS)).any(axis=0).all()
    assert len(result.points) <= factor * truth.smallest(front, claims(finer))
    verify(result, oracle)
    for point in result.points:
        steps = [k[1:] for a, b in pairwise(point.detail["path"]) for k in links[a] if k[0] == b]
        assert np.sum(steps, axis=0) == pytest.approx(point.values)


@pytest.mark.parametrize("points", [1, 3])  # Theorems 13 and 14
def test_the_best_tolerance_for_a_number_of_points(points):
    result, front = approximate(oracle_of(0, 0), points=points), graph(0)[1]
    assert truth.covering(result.values, front, truth.proved(result)).any(axis=0).all()
    best = truth.best_level(front, claims(1.0), points)
    assert truth.proved(result)[0]["relative"] <= best / 0.95 * (1 + 1e-6)


@pytest.mark.parametrize("guarantee", [0, 0.03])
def test_it_passes_check_oracle(guarantee):
    with serve(oracle_of(0, guarantee)) as server:
        code, output = check_oracle(server.address)
    assert code == 0, output
