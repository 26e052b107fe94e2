"""Awkward models from file to result. Each is judged by listing all of its solutions."""

import random
from pathlib import Path

import numpy as np
import pytest

import oracle_server
from approximator import approximate
from gap_oracle import InputError
from tests.client.clock import run_untimed

ITEMS = 10
_draw = random.Random(7)
WEIGHT, A, B = np.array([[_draw.randint(5, 99) for _ in range(ITEMS)] for _ in range(3)])
SETS = np.arange(1 << ITEMS)[:, None] >> np.arange(ITEMS) & 1
SETS = SETS[(SETS @ WEIGHT >= 200) & (SETS @ WEIGHT <= 400)]
EXAMPLES = Path(__file__).parents[2] / "examples"

# Each objective: its sense, its coefficients and its constant.
AWKWARD = {
    "mixed senses": [("min", A, 0), ("max", B, 0)],
    "negative values": [("min", -A, 0), ("max", -B, 0)],
    "whole values that cross zero": [("min", A, -250), ("max", B - 50, 0)],
    "decimals that cross zero": [("min", A / 10, -25.05), ("max", (B - 50) / 7, 0)],
    "a best value of zero": [("min", A / 7 * (np.arange(ITEMS) < 4), 0), ("max", B, 0)],
    "constants": [("min", A, 1000), ("max", B, -2000.5)],
    "a constant that dwarfs the rest": [("min", A / 100, 1e9), ("max", B, 0)],
    "a constant objective": [("min", A, 0), ("max", 0 * B, 7.5), ("max", B, 0)],
    "only constant objectives": [("min", 0 * A, 0), ("max", 0 * B, 7.5)],
    "a front of one point": [("min", A, 0), ("max", -2 * A, 0)],
    "one objective": [("max", B, 0)],
    "ties": [("min", A // 40 + 1, 0), ("max", B // 40, 0)],
    "1e-4 beside 1e9": [("min", A * 1e-6 / 3, 0), ("max", B * 1e7 + A, 0)],
    "three sizes": [("min", A * 1e-6, 0), ("max", B * 1e7 / 3, 0), ("min", WEIGHT, 0)],
}


def covered(result, solutions, by=None):
    """Which of the result's points, or of `by`, covers which solution as the result was asked."""
    signs = np.array([objective.sense.sign for objective in result.objectives])
    points, reach = (result.values if by is None else by) * signs, solutions * signs
    for column, objective in zip(reach.T, result.to_dict()["objectives"]):
        factor = 1 + objective["asked"].get("relative", 0)
        column[:] = np.maximum(column * factor, column / factor)
        column += objective["asked"].get("absolute", 0) + 1e-12 * np.abs(column)
    return (points[:, None] <= reach).all(axis=2)


def terms(factors):
    return " ".join(f"{factor:+} x{j}" for j, factor in enumerate(factors.tolist()))


def load(folder, text):
    (folder / "m.lp").write_text(text.replace(";", "\n") + "\nEnd")
    return oracle_server.load(folder / "m.lp")


def load_awkward(folder, objectives):
    text = "Minimize multi-objectives;"
    for j, (sense, factors, constant) in enumerate(objectives):
        text += f"f{j}: Weight={1 if sense == 'min' else -1};{terms(factors)} {constant:+};"
    binaries = " ".join(f"x{j}" for j in range(ITEMS))
    return load(folder, f"{text}st;200 <= {terms(WEIGHT)} <= 400;Bin;{binaries}")


def values_of(objectives, sets):
    return np.column_stack([sets @ factors + constant for _, factors, constant in objectives])


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems(tmp_path, name):
    objectives = AWKWARD[name]
    result = approximate(load_awkward(tmp_path, objectives), eps=0.03)
    assert result.status == "complete", result.reason
    assert covered(result, values_of(objectives, SETS)).any(axis=0).all()
    for point in result.points:
        chosen = [point.detail["variables"].get(f"x{j}", 0) for j in range(ITEMS)]
        assert chosen in SETS.tolist()
        assert point.values == pytest.approx(values_of(objectives, np.array([chosen]))[0], 1e-12)
    if name in ("a front of one point", "one objective", "only constant objectives"):
        assert len(result.points) == 1


@pytest.mark.parametrize("name", ["mixed senses", "negative values", "ties"])
def test_no_slack_gives_a_smallest_set(tmp_path, name):
    result = run_untimed(load_awkward(tmp_path, AWKWARD[name]), eps=0.03, slack=0)
    values = values_of(AWKWARD[name], SETS)
    values = values[np.argsort(values[:, 0])]
    covers, left, size = covered(result, values, by=values), np.ones(len(values), bool), 0
    while left.any():  # With two objectives, greedy from one end is optimal.
        able = covers[covers[:, left.argmax()]]
        left &= ~able[(able & left).sum(axis=1).argmax()]
        size += 1
    assert (result.status, len(result.points)) == ("complete", size)


@pytest.mark.parametrize("size", [1, 1e-4, 1e9])
def test_a_continuous_front_whose_worst_values_are_unbounded(tmp_path, size):
    rows = f"x + 4 y >= {9 * size};x + y >= {6 * size};4 x + y >= {9 * size}"
    text = f"Min multi-objectives;a: x;b: y;st;{rows};Bounds;x >= {size / 2};y >= {size / 2}"
    result = approximate(load(tmp_path, text), eps=0.05)
    x = np.linspace(0.5, 7, 2001)
    front = size * np.column_stack([x, np.maximum.reduce([(9 - x) / 4, 6 - x, 9 - 4 * x])])
    assert result.status == "complete", result.reason
    assert covered(result, front).any(axis=0).all()
    assert (result.values @ [[1, 1, 4], [4, 1, 1]] / size >= np.array([9, 6, 9]) - 1e-9).all()


@pytest.mark.parametrize("kind", ["", ";Gen;x y"])
def test_an_unbounded_objective_is_named(tmp_path, kind):
    with pytest.raises(InputError, match="runaway"):
        approximate(load(tmp_path, f"Min multi-objectives;a: x;runaway: - y;st;y - x <= 1{kind}"))


def test_an_infeasible_model_comes_with_its_reason(tmp_path):
    text = "Min multi-objectives;a: x;b: - y;st;high: x + y >= 3;low: x + y <= 2"
    result = approximate(load(tmp_path, text))
    assert result.status == "infeasible" and "'high', 'low'" in result.reason


def test_the_demo_gives_a_handful_of_points():
    result = run_untimed(oracle_server.load(EXAMPLES / "depots.lp"))
    assert result.status == "complete" and 8 <= len(result.points) <= 16
