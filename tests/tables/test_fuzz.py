"""Damaged files load or get a clear error. FUZZ_ROUNDS=20000 tries many more."""

import math
import os
import random

import pytest

import oracle_server
from gap_oracle import Cancellation, InputError, RestrictQuery
from gap_oracle.rules import answer_fault, description_fault
from oracle_server.formats.tables.reading import read_table
from oracle_server.spec import ReadOptions
from tests.tables.test_forms import FORMS, OBJECTIVES

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "300"))
LINKS = "from,to,cost,time\n1,2,1.5,4\n2,3,0,2\n1,3,7,1\n3,1,2,2\n"
TNTP = (
    "<NUMBER OF NODES> 3\n<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n"
    "~\tinit_node\tterm_node\tcost\ttime\t;\n1\t2\t1.5\t4\t;\n2\t3\t0\t2\t;\n1\t3\t7\t1\t;\n"
)
DIMACS = "c roads\np sp 3 3\na 1 2 15\na 2 3 0\na 1 3 70\n"
BOTH, ROUTE = {"cost": "min", "time": "min"}, {"source": "1", "target": "3"}
CASES = {
    "table.csv": (list(FORMS.values()), "table", OBJECTIVES, {}),
    "arcs.csv": ([LINKS], "path", BOTH, ROUTE),
    "edges.csv": ([LINKS], "tree", {"cost": "min", "time": "max"}, {}),
    "net.tntp": ([TNTP], "path", BOTH, ROUTE),
    "cost.gr": ([DIMACS], "path", None, ROUTE),
}
PIECES = [
    *(bytes([byte]) for byte in b"\"',;|\t\n\r \0-+.%$()<>~09eac\xff\x80"),
    *map(str.encode, ["1e308", "e-320", "e99", "nan", "inf", "Total", "sep="]),
    *map(str.encode, "€²٣\u2028\ufeff"),
    b"9" * 19,
    b"9" * 5000,
]


def damaged(draw, content):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(draw.randint(1, 4)):
        start, other = draw.randint(0, len(data)), draw.randint(0, len(data))
        piece = draw.choice([draw.choice(PIECES)] * 3 + [b"", data[other : other + 20]])
        data[start : start + draw.choice([0, 0, 0, 1, 1, 8, 1000])] = piece
    return bytes(data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", CASES)
def test_only_clear_errors(tmp_path, name):
    contents, kind, objectives, parameters = CASES[name]
    draw, loaded = random.Random(name), 0
    for _ in range(ROUNDS):
        (tmp_path / name).write_bytes(data := damaged(draw, draw.choice(contents)))
        try:
            oracle = oracle_server.load(tmp_path / name, kind=kind, objectives=objectives)
            description = oracle.describe(parameters)
        except InputError as error:
            message = str(error)
            assert name in message and message.count("\n") <= 1 and len(message) < 1500, data
            continue
        loaded += 1
        limits = tuple(objective.sense.sign * math.inf for objective in description.objectives)
        query = RestrictQuery(limits, (0.25,) * len(limits))
        [answer] = oracle.restrict([query], parameters, Cancellation())
        assert not description_fault(description), data
        assert not answer_fault(description.objectives, query, answer), data
    assert ROUNDS / 50 < loaded < ROUNDS


def test_a_file_without_quotes_reads_as_one_with_them(tmp_path):
    """Without a quote, a quicker reader is used."""

    def read(data):
        (tmp_path / "arcs.csv").write_bytes(data)
        try:
            table = read_table(tmp_path / "arcs.csv", options, list(BOTH))
        except InputError as error:
            return str(error)
        return [table.detail(row) for row in range(len(table))]

    draw, options = random.Random(0), ReadOptions(delimiter="comma", encoding="latin-1")
    texts = [LINKS, f"Title\n{LINKS}", f"{LINKS}-,-,-,-\n", f"{LINKS},,,\n"]
    for _ in range(ROUNDS):
        data = damaged(draw, draw.choice(texts))
        assert read(b"\n" + data) == read(b'""\n' + data), data
