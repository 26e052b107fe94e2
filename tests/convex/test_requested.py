"""--ends and --at on LPs whose optima tie, against SciPy's lexicographic solves."""

import numpy as np
import pytest
from scipy.optimize import linprog

import approximator
from oracle_server import load


def random_lp(seed, count, path):
    """Sparse costs leave many ties."""
    rng = np.random.default_rng(seed)
    rows, costs = rng.integers(0, 4, (5, 8)), rng.integers(-3, 6, (count, 8))
    costs *= rng.random(costs.shape) < 0.6
    rows[:, 0], costs[:, 1] = 1, 1

    def terms(row):
        return " ".join(f"{value:+} x{j}" for j, value in enumerate(row))

    lines = ["Minimize", " obj: x0", "Subject To"]
    lines += [f" r{i}: {terms(row)} >= 7" for i, row in enumerate(rows)]
    lines += [f" f{i}: {terms(row)} >= -1000" for i, row in enumerate(costs)]
    path.write_text("\n".join([*lines, "Bounds", *(f" x{j} <= 7" for j in range(8)), "End\n"]))
    return rows, costs


def lexicographic_best(rows, costs, row):
    a, b = [*-rows], [-7] * len(rows)
    for name, limit in row.limits.items():
        a, b = [*a, costs[int(name[1:])]], [*b, limit]
    for j in sorted(range(len(costs)), key=lambda j: f"f{j}" != row.objective):
        solved = linprog(costs[j], a, b, bounds=(0, 7))
        a, b = [*a, costs[j]], [*b, solved.fun + 1e-9]
    return costs @ solved.x


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_ends_and_caps_of_an_lp(seed, count, tmp_path):
    rows, costs = random_lp(seed, count, path := tmp_path / "model.lp")
    oracle = load(path, objectives={f"f{j}": "min" for j in range(count)}, workers=0)
    least = linprog(costs[1], -rows, [-7] * len(rows), bounds=(0, 7)).fun
    options = {"within": 8, "ends": True, "at": [f"f1 <= {least + 2}", "f1 <= 999"]}
    result = approximator.approximate(oracle, blend=bool(seed % 2), **options)
    for row in result.requested:
        assert row.status == "optimal"
        assert row.values == pytest.approx(lexicographic_best(rows, costs, row), abs=1e-4)
    approximator.verify(result, oracle)
    again = approximator.approximate(oracle, blend=bool(seed % 2), resume=result, **options)
    assert (again.calls.restrict, again.calls.gap) == (0, 0)
