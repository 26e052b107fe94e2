"""The model oracle against enumeration, by each of its methods, and on awkward problems."""

import math
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from highspy import Highs, HighsModelStatus
from highspy._core import _Highs

import oracle_server
from approximator import approximate
from gap_oracle import Cancellation, GapQuery, Outcome, RestrictQuery
from gap_oracle.common.where import Where
from oracle_server.formats.models import read_model
from oracle_server.mip import shortcuts
from oracle_server.mip.oracle import ModelOracle
from oracle_server.mip.strategy import Strategy
from oracle_server.model.posing import posed
from oracle_server.solvers.base import SolverChoice, SolverResult, Status
from oracle_server.solvers.highs import Highs as HighsSolver
from oracle_server.spec import parse_objectives
from tests.models.random_models import ask, build, check, integer_model, mixed_model

INF = math.inf


@pytest.fixture(params=["flips", "short-tree", "lagrangian", "neighbourhood", "solver"])
def method(request, monkeypatch):
    """Small models are settled by the first method that fits, so switch off the others."""
    kept = {
        "lagrangian": "lagrangian,short-tree",
        "neighbourhood": "half-spaces,neighbourhood",
        "solver": "none",
    }
    monkeypatch.setenv(shortcuts.SETTING, kept.get(request.param, request.param))
    if request.param in ("neighbourhood", "solver"):
        return Strategy(checked_work=0)
    return Strategy(lagrangian_rows=0)


@pytest.fixture
def model(tmp_path, request):
    strategy = request.getfixturevalue("method") if "method" in request.fixturenames else Strategy()

    def load(text, **objectives):
        (tmp_path / "m.lp").write_text(text.replace(";", "\n") + "\nEnd")
        read = posed(
            read_model(tmp_path / "m.lp"),
            parse_objectives(objectives or None),
            Where(),
            "m.lp",
        )
        return ModelOracle("m", read, strategy=strategy)

    return load


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_integer_models(method, seed):
    check(*integer_model(seed, strategy=method), seed, 8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["short-tree", "lagrangian", "solver"], indirect=True)
@pytest.mark.parametrize("seed", range(10))
def test_mixed_models_in_odd_units(method, seed):
    check(*mixed_model(seed, strategy=method), seed, 4)


@pytest.mark.parametrize("method", ["solver"], indirect=True)
@pytest.mark.parametrize("make", [integer_model, mixed_model])
@pytest.mark.parametrize("seed", range(4))
def test_the_second_try_alone_is_right(method, make, seed):
    class OnlyStrict(HighsSolver):
        def solve(self, program, controls):
            if controls.strict:
                return super().solve(program, controls)
            return SolverResult(Status.FAILED, "not strict")

    check(*make(seed, strategy=method, solver=SolverChoice(OnlyStrict)), seed, 4)


@pytest.mark.parametrize("seed", range(4))
def test_narrow_gaps_beside_a_polytope_of_free_variables(seed):
    draw = np.random.default_rng(seed)
    matrix = 1e4 * np.vstack([draw.normal(size=(15, 3)), np.ones(3), -np.eye(3)])
    sides = [(-INF, side) for side in draw.uniform(5, 20, len(matrix))]
    costs = np.column_stack([draw.normal(size=(2, 3)), [0, 0]]) * [[0.1], [1e4]]
    oracle = build(costs, ["min", "min"], matrix, sides, [(-INF, INF)] * 3, [False] * 3)
    ends = [
        ask(oracle, RestrictQuery((INF, INF), w, 1e-6)).solution.values for w in [(1, 0), (0, 1)]
    ]
    for corner in draw.uniform(np.min(ends, axis=0), np.max(ends, axis=0), (30, 2)):
        query = GapQuery(tuple(corner), tuple(corner - 2e-4 * np.abs(corner)))
        assert ask(oracle, query).outcome is not Outcome.UNKNOWN


def test_threads_share_one_oracle():
    oracle, instance = integer_model(1)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: check(oracle, instance, seed, 20), range(4)))


def test_the_default_mip_gap_does_not_leak(method):
    """All good solutions lie within 1e-4 of each other, where HiGHS would stop by default."""
    draw = random.Random(0)
    weights = [draw.randint(1000, 9000) for _ in range(14)]
    gains = [10**7 + weight + draw.randint(0, 40) for weight in weights]
    sides = [(-INF, sum(weights) // 2)]
    oracle = build(
        [[*gains, 0]], ["max"], [weights], sides, [(0, 1)] * 14, [True] * 14, strategy=method
    )
    sets = np.arange(1 << 14)[:, None] >> np.arange(14) & 1
    best = (sets @ gains)[sets @ weights <= sides[0][1]].max()
    answer = ask(oracle, RestrictQuery((-INF,), (1.0,)))
    assert (answer.solution.values, answer.bound) == ((best,), -best)
    assert ask(oracle, GapQuery((best + 1,), (best + 1,))).outcome is Outcome.NONE


def test_a_nearly_closed_big_m_is_not_taken_for_closed(method, model):
    oracle = model("Min;cost: 1000 y + x + 50 z;st;x + z >= 1;x - 1e9 y <= 0;Bin;y")
    answer = ask(oracle, RestrictQuery((INF,), (1.0,), 1e-6))
    assert answer.solution.detail == {"variables": {"z": 1}}
    assert answer.bound == pytest.approx(50, abs=1e-3)


def test_an_objective_variable_keeps_its_bound(method, model):
    """The four items together would gain 140, and the first three 128, but they cost over 96."""
    oracle = model(
        "Max;gain: 34 a + 58 b + 36 c + 12 d;st;cost - 26 a - 42 b - 41 c - 35 d = 0;"
        "Bounds;cost <= 96;Bin;a b c d",
        gain="max",
        cost="min",
    )
    values = approximate(oracle.with_concurrency(1), eps=0.1).values
    assert values[:, 1].max() <= 96 and 94 / 1.1 <= values[:, 0].max() <= 94


def test_a_limit_just_short_of_a_whole_value_excludes_it(method, model):
    oracle = model("Min;f: 100 x + 130 y;st;x + y >= 1;Bin;x y")
    assert ask(oracle, RestrictQuery((100,), (1.0,))).solution.values == (100,)
    assert ask(oracle, RestrictQuery((math.nextafter(100, 0),), (1.0,))).outcome is Outcome.NONE


@pytest.mark.parametrize("kind", ["", ";Gen;x y"])
def test_unbounded_only_in_the_direction_asked(method, model, kind):
    oracle = model("Min multi-objectives;a: x;b: - y;st;y - 2 x <= 1" + kind)
    assert ask(oracle, RestrictQuery((INF, INF), (0, 1), 0.01)).outcome is Outcome.UNBOUNDED
    assert ask(oracle, RestrictQuery((INF, INF), (1, 0), 0.01)).solution.values[0] == 0
    assert ask(oracle, RestrictQuery((3, INF), (0, 1), 0.01)).solution.values == (3, -7)
    assert ask(oracle, GapQuery((INF, -1e6), (INF, -2e6))).solution.values[1] <= -1e6


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        ("st;a: x + y <= 1;b: x - z >= 1;c: y - z >= 1;d: z <= 9", "rows 'a', 'b', 'c' cannot"),
        ("st;big: x + y >= 3;Bin;x y", "row 'big' cannot hold"),
        ("st;2 x + 2 y = 3;Gen;x y", "no whole-number values"),
        ("Bounds;x <= -1", "variable 'x'"),
        ("Bounds;0.2 <= x <= 0.8;Gen;x", "variable 'x'"),
        ("st;never: x >= 1e30", "row 'never'"),
    ],
)
def test_an_infeasible_model_says_why_though_its_objective_is_unbounded(
    method, model, rest, reason
):
    oracle = model(f"Max;f: x + endless;{rest}")
    for query in RestrictQuery((-INF,), (1.0,), 0.01), GapQuery((-INF,), (-INF,)):
        answer = ask(oracle, query)
        assert answer.outcome is Outcome.NONE and reason in answer.reason


def test_empty_and_constant_objectives(model):
    oracle = model("Min multi-objectives;empty:;constant: 2.5;f: x + 4;Bounds;1 <= x <= 2")
    empty, constant, f = oracle.describe({}).objectives
    assert (empty.lower_bound, empty.upper_bound) == (0, 0)
    assert (constant.lower_bound, constant.upper_bound, constant.rounding) == (2.5, 2.5, 0)
    assert (f.lower_bound, f.upper_bound) == (5, 6)
    assert ask(oracle, RestrictQuery((0, 2.5, INF), (1, 1, 0), 0.01)).bound == 2.5
    assert ask(oracle, RestrictQuery((0, 2.5, INF), (1, 1, 1), 0.01)).solution.values == (0, 2.5, 5)
    assert ask(oracle, GapQuery((0, 2.4, INF), (0, 2.4, 5))).outcome is Outcome.NONE


def test_decimals_that_cancel_leave_no_noise(model):
    oracle = model("Min;f: 0.1 x + 0.2 y - 0.3 z;st;x + y - z >= 1;x + y + z >= 3;Bin;x y z")
    assert ask(oracle, RestrictQuery((INF,), (1.0,))).solution.values == (0,)


def test_a_detail_lists_no_variable_that_is_zero_but_for_noise():
    draw = np.random.default_rng(0)
    arcs = np.eye(8)[draw.integers(8, size=40)].T - np.eye(8)[draw.integers(8, size=40)].T
    supply = np.array([3.791, *[0] * 6, -3.791])
    costs = np.column_stack([draw.integers(1, 30, (2, 40)), [0, 0]])
    boxes = [(0, capacity) for capacity in draw.uniform(0, 5, 40).round(2)]
    oracle = build(costs, ["min", "min"], arcs, zip(supply, supply), boxes, [False] * 40)
    points = approximate(oracle.with_concurrency(1), eps=0.001).points
    assert min(min(point.detail["variables"].values()) for point in points) > 1e-9


@pytest.mark.parametrize(
    "rest", ["x >= 1e-12;Bounds;x <= 1e9", "x - 1e-10 y >= 0;x - 1e11 y <= 0;Bin;y"]
)
def test_scaling_does_not_make_a_bound_infinite(model, rest):
    answer = ask(model(f"Max;f: x;st;{rest}"), RestrictQuery((-INF,), (1.0,), 0.01))
    assert answer.outcome is Outcome.FOUND and answer.solution.values[0] in (1e9, 1e11)


def test_a_coefficient_that_highs_cannot_see_is_named_and_makes_nothing_unbounded(model, caplog):
    oracle = model("Max;f: x + y;st;wide: 1e-14 x + 1e6 y <= 1e6;Gen;x y")
    assert "coefficient of 'x' in the row 'wide'" in caplog.text
    answer = ask(oracle, RestrictQuery((-INF,), (1.0,), 0.01))
    assert answer.outcome is Outcome.UNKNOWN or answer.solution.values[0] >= 0.99e20


def test_a_model_with_no_variables(model):
    answer = ask(model("Min;f: 3"), RestrictQuery((INF,), (1.0,)))
    assert (answer.solution.values, answer.bound) == ((3,), 3)


@pytest.mark.parametrize(
    ("text", "integral", "zero_slack"),
    [
        ("Min;f: 2 x + 3;Gen;x", True, True),
        ("Min;f: 2 x + 0.5;Gen;x", False, True),
        ("Min;f: 0.25 x + 0.1 y;Gen;x y", False, True),
        ("Min;f: 3.14159265358979 x + y;Gen;x y", False, False),
        ("Min;f: 2 x + y;Gen;x", False, False),
        ("Min;f: y;st;y - 2 x = 1;Gen;x", True, True),
        ("Min;f: y;st;2 y - x = 0;Gen;x", False, True),
        ("Min;f: y;st;y - 2 x >= 1;Gen;x", False, False),
    ],
)
def test_what_is_declared(model, text, integral, zero_slack):
    described = model(text).describe({})
    (objective,) = described.objectives
    assert (objective.integral, described.supports_zero_slack) == (integral, zero_slack)
    assert objective.rounding == 0 if integral else 0 < objective.rounding < 1e-6


@pytest.mark.parametrize("size", [1e-4, 1e9])
def test_a_variable_that_only_a_row_makes_tiny_or_huge(method, model, size):
    """Of two ways that differ by a thousandth, the limit admits one."""
    oracle = model(
        f"Min;price: 2 x + y;st;x + y = 1;load - {size} x - {size * 1.001} y >= 0;Bin;x y",
        price="min",
        load="min",
    )
    answer = ask(oracle, RestrictQuery((INF, size * 1.0005), (1, 0), 1e-6))
    assert answer.solution.values[0] == 2
    assert oracle.describe({}).objectives[1].rounding < 1e-6 * size


def test_the_fingerprint_follows_the_meaning_and_never_changes(model, tmp_path):
    text = "Max;f: 2 x + y;st;c: x + y <= 4;Gen;x"
    (tmp_path / "same.mps").write_text(
        "OBJSENSE MAX\nROWS\n N f\n L other\nCOLUMNS\n x f 2 other 1\n y f 1 other 1\n"
        "RHS\n r other 4\nBOUNDS\n LI b x 0\nENDATA"
    )
    known = model(text).describe({}).fingerprint
    assert known == "c0ed0278368ff27b7e2abea1db2279396db8e6faa467672dae78e141fbbc8478"
    assert oracle_server.load(tmp_path / "same.mps").describe({}).fingerprint == known
    changes = [("Max", "Min"), ("2 x", "3 x"), ("4", "5"), ("Gen", "Bin"), ("y", "z"), ("<", ">")]
    others = {model(text.replace(*change)).describe({}).fingerprint for change in changes}
    assert len(others | {known}) == len(changes) + 1


@pytest.mark.parametrize("status", ["kTimeLimit", "kUnknown", "kSolveError", "kMemoryLimit"])
@pytest.mark.parametrize("method", ["solver"], indirect=True)
def test_a_solver_that_gives_up_proves_nothing(method, model, monkeypatch, status):
    monkeypatch.setattr(_Highs, "getModelStatus", lambda _: getattr(HighsModelStatus, status))
    answer = ask(model("Min;f: x;st;2 x + 2 y = 3;Gen;x y"), RestrictQuery((INF,), (1.0,)))
    assert answer.outcome is Outcome.UNKNOWN and "HiGHS gave up" in answer.reason


def test_a_thread_on_which_highs_already_runs_with_other_settings():
    def solve():
        other = Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.minimize(other.addVariable())
        check(*integer_model(0), 0, 2)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(solve).result()


@pytest.mark.parametrize("method", ["short-tree", "solver"], indirect=True)
def test_cancellation_ends_a_solve_that_would_take_days(method):
    """A market split instance (Cornuéjols and Dawande, 1999)."""
    matrix = np.random.default_rng(0).integers(100, size=(7, 60))
    halves = matrix.sum(axis=1) // 2
    oracle = build(
        [[1] * 61],
        ["min"],
        matrix,
        zip(halves, halves),
        [(0, 1)] * 60,
        [True] * 60,
        strategy=method,
    )
    cancellation = Cancellation()
    threading.Timer(0.3, cancellation.set).start()
    started, threads = time.process_time(), set(threading.enumerate())
    answer = ask(oracle, RestrictQuery((INF,), (1.0,)), cancellation)
    assert (answer.outcome, answer.reason) == (Outcome.UNKNOWN, "the solve was stopped")
    for thread in set(threading.enumerate()) - threads:
        thread.join()
    assert time.process_time() - started < 5
