import os

import pytest

from gap_oracle import InputError
from oracle_server.loading import load, load_from_flags
from tests.wire.oracles import ANY, ask


def test_objectives_keep_the_order_of_their_flags(table):
    oracle = load_from_flags([table[0]], [("--max", "time"), ("--min", "cost")])
    objectives = oracle.describe({}).objectives
    assert [(each.name, each.sense) for each in objectives] == [("time", "max"), ("cost", "min")]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([("--min", "cost"), ("--max", "cost")], "already named"),
        ([("--limit", "50")], "takes NAME=AMOUNT"),
        ([("--limit", "cost=nan")], "not a finite number"),
        ([("--limit", "cost=1"), ("--limit", "cost=2")], "already has a limit"),
        ([("--kind", "tabel")], "did you mean 'table'"),
        ([("--min", f"c{i}") for i in range(11)], "limit of 10"),
    ],
)
def test_bad_problem_flags(table, flags, message):
    with pytest.raises(InputError, match=message):
        load_from_flags([table[0]], flags)


def test_bad_arguments(tmp_path):
    file = tmp_path / "cars.dat"
    file.touch()
    for paths, options, message in [
        ([], {}, "no input file"),
        ([[file]], {}, "an argument of its own"),
        ([tmp_path], {}, "is a folder"),
        ([tmp_path / "car.dat"], {}, "no such file; did you mean 'cars.dat'"),
        ([file], {}, "Give --kind"),
        ([file], {"objectives": {"cost": "low"}}, "'min' or 'max'"),
        ([file], {"sheat": "1"}, "did you mean 'sheet'"),
    ]:
        with pytest.raises(InputError, match=message):
            load(*paths, **options)


def test_load_keeps_a_files_processes_and_caps_its_own_class(tmp_path):
    (function := tmp_path / "function.py").write_text(
        "import os\nfrom oracle_server import from_function\n"
        "gap = lambda accept: ((1, 1), {'process': os.getpid()})\n"
        "oracle = from_function({'a': 'min', 'b': 'min'}, gap=gap, processes=True)\n"
    )
    for workers in None, 3, 0:
        oracle = load(function, workers=workers)
        [answer] = ask(oracle, ANY)
        assert (answer.solution.detail["process"] == os.getpid()) == (workers == 0)
        assert workers != 3 or oracle.describe({}).concurrency == 3

    (own := tmp_path / "own.py").write_text(
        "from tests.wire.oracles import Listed\noracle = Listed(concurrency=4)\n"
    )
    assert [load(own, workers=n).describe({}).concurrency for n in (None, 2, 8)] == [4, 2, 4]
    assert ask(load(own, workers=2), ANY)[0].outcome == "found"
