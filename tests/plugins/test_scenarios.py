"""A problem file that defines `build(**parameters)`."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import approximator
import oracle_server
from gap_oracle import Cancellation, GapQuery, InputError, OracleError, Parameter
from oracle_server.problems.scenarios import MOST_INSTANCES

# The front is the segment from (gas_price, 1) to (100, 0).
MODEL = """
import pulp, oracle_server
add = lambda m, *given: getattr(m, "add_variable", pulp.LpVariable)(*given)

def build(gas_price=30, label="base"):
    m = pulp.LpProblem("plan")
    gas, wind = add(m, "gas", 0), add(m, "wind", 0)
    m += gas + wind == 1
    objectives = {"cost": ("min", gas_price * gas + 100 * wind), "co2": ("min", gas)}
    return oracle_server.load(m, objectives=objectives)
"""
FUNCTION = """
import oracle_server

def build(site, count=2, share=0.5, strict=False, extra=None):
    with open(__file__ + ".log", "a") as log:
        print(repr((site, count, share, strict, extra)), file=log)
    if count < 0:
        raise ValueError("count is negative")
    return oracle_server.from_function({"a": "min", "b": "min"}, gap=lambda accept: None)
"""


def written(folder, text):
    (path := folder / "scenarios.py").write_text(text)
    return path


def builds(path):
    return path.with_suffix(".py.log").read_text().splitlines()


def cheapest(oracle, price):
    result = approximator.approximate(oracle, within=10, ends=True, parameters={"gas_price": price})
    assert result.status == "complete"
    return result.requested[0].values[0]


def test_workers_build_the_instances_of_a_loaded_file(tmp_path, caplog):
    pytest.importorskip("pulp")
    oracle = oracle_server.load(written(tmp_path, MODEL))
    assert [cheapest(oracle, price) for price in (45, 12.5)] == pytest.approx([45, 12.5])
    assert "cannot be sent" not in caplog.text


def test_one_server_answers_two_scenarios_at_once(tmp_path):
    pytest.importorskip("pulp")
    command = [
        sys.executable,
        "-m",
        "oracle_server",
        written(tmp_path, MODEL),
        "--listen",
        "127.0.0.1:0",
    ]
    with subprocess.Popen(
        [*command, "--workers", "2"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            address = server.stdout.readline().split()[-1]

            def ask(price):
                with approximator.connect(address) as oracle:
                    return cheapest(oracle, price)

            with ThreadPoolExecutor(2) as clients:
                assert list(clients.map(ask, [20, 60, 20.5, 70])) == pytest.approx(
                    [20, 60, 20.5, 70]
                )
            refused = pytest.raises(InputError, match="'oil'; it takes gas_price, label")
            with approximator.connect(address) as oracle, refused:
                oracle.describe({"oil": "1"})
        finally:
            server.terminate()


def test_the_fingerprint_follows_the_values_of_the_parameters(tmp_path):
    pytest.importorskip("pulp")
    oracle = oracle_server.load(written(tmp_path, MODEL), workers=0)
    same = [{}, {"gas_price": "30"}, {"gas_price": "3e1", "label": "base"}]
    assert len({oracle.describe(each).fingerprint for each in same}) == 1
    others = [{}, {"gas_price": "31"}, {"label": "other"}]
    assert len({oracle.describe(each).fingerprint for each in others}) == 3
    assert oracle.describe({}).parameters == (
        Parameter("gas_price", "30"),
        Parameter("label", "base"),
    )


def test_values_are_parsed_by_their_defaults(tmp_path):
    oracle = oracle_server.load(path := written(tmp_path, FUNCTION), workers=0)
    oracle.describe({"site": "7", "count": "3.0", "share": "1", "strict": "True", "extra": "2"})
    oracle.describe({"site": "a", "count": "2.5", "strict": "false"})
    assert builds(path) == ["('7', 3, 1.0, True, '2')", "('a', 2.5, 0.5, False, None)"]
    for given, message in (
        ({}, "missing parameter site"),
        ({"site": "a", "strict": "1"}, "strict takes true or false"),
        ({"site": "a", "share": "nan"}, "share takes a number"),
        ({"site": "a", "cuont": "1"}, r"'count'\? It takes site, count, share, strict, extra"),
        ({"site": "a", "count": "-1"}, "scenarios.py, line 8: ValueError: count is negative"),
    ):
        with pytest.raises(InputError, match=message):
            oracle.describe(given)


def test_only_the_most_recently_used_instances_are_kept(tmp_path):
    oracle = oracle_server.load(path := written(tmp_path, FUNCTION), workers=0)
    for site in [*range(MOST_INSTANCES), 0, "new", 0]:
        oracle.describe({"site": str(site)})
    assert len(builds(path)) == MOST_INSTANCES + 1
    assert oracle.describe({"site": "1"}).concurrency == 1  # As the function declares.
    assert len(builds(path)) == MOST_INSTANCES + 2


def test_an_instance_that_is_built_differently_again_is_refused(tmp_path):
    pytest.importorskip("pulp")
    text = "import itertools\nnumbers = itertools.count(100)" + MODEL.replace(
        "100", "next(numbers)"
    )
    oracle = oracle_server.load(written(tmp_path, text), workers=0)
    for price in range(MOST_INSTANCES + 1):
        oracle.describe({"gas_price": str(price)})
    with pytest.raises(OracleError, match="another problem from the same parameters"):
        list(oracle.gap([GapQuery((1, 1), (1, 1))], {"gas_price": "0"}, Cancellation()))


def test_build_may_return_a_model(tmp_path):
    pytest.importorskip("pulp")
    text = MODEL.replace("oracle_server.load(m, objectives=objectives)", "m")
    oracle = oracle_server.load(written(tmp_path, text), objectives={"wind": "max"}, workers=0)
    assert approximator.approximate(oracle).values.tolist() == [[1]]


def test_build_does_not_count_beside_an_oracle(tmp_path):
    oracle = oracle_server.load(written(tmp_path, FUNCTION + "oracle = build('here')"))
    assert oracle.describe({}).parameters == ()
