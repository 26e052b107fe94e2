"""What gRPC costs a query, and whether the server's memory stays flat.

The server is a process of its own, on an oracle that does nothing but answer.
"""

import random
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from google.protobuf.json_format import MessageToDict
from google.protobuf.struct_pb2 import Struct

from approximator.connection.remote import connect
from benchmarks.memory import held
from benchmarks.table import Job, Row
from gap_oracle import Answer, Cancellation, GapQuery, Oracle, Outcome, Solution, wire
from gap_oracle.details import normalize
from gap_oracle.v1 import oracle_pb2 as pb

# As a user would write it, so that the figures include checking each query and each answer.
TRIVIAL = """
from oracle_server import from_function

def gap(accept):
    return accept if sum(accept) >= 1 else None

oracle = from_function({"x": "min", "y": "min"}, gap=gap)
"""
BATCH = 256
QUERIES = 100_000
TARGET = 30_000
FLAT_MIB = 5  # Keeping even 64 bytes a query would exceed this.


@contextmanager
def servers(source: str, count: int = 1, workers: int = 1) -> Iterator[list[tuple[str, int]]]:
    """The address and process id of each of `count` servers of an oracle's file."""
    with TemporaryDirectory() as folder:
        file = Path(folder, "oracle.py")
        file.write_text(source)
        command = [sys.executable, "-m", "oracle_server", str(file), "--listen=127.0.0.1:0"]
        command += [f"--workers={workers}", "--log-level=warning", "--cache=0"]
        started = [
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(count)
        ]
        try:
            yield [(each.stdout.readline().split()[-1], each.pid) for each in started]
        finally:
            for process in started:
                process.kill()
                process.communicate()


def resident_mib(pid: int) -> float:
    return held(pid) / 2**20


def send(oracle: Oracle, count: int, batch: int) -> tuple[float, float]:
    """Wall and CPU seconds a query in this process. No two queries are alike."""
    draw = random.Random(count).random
    corners = [(draw(), draw()) for _ in range(count)]
    queries = [GapQuery(corner, corner) for corner in corners]
    wall, cpu, found = time.perf_counter(), time.process_time(), 0
    for first in range(0, count, batch):
        answers = oracle.gap(queries[first : first + batch], {}, Cancellation())
        found += sum(answer.solution is not None for answer in answers)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    if found != sum(x + y >= 1 for x, y in corners):
        raise AssertionError("the server gave wrong answers")
    return wall / count, cpu / count


def row(work: str, measured: str, targets: dict[str, bool] | None = None) -> Row:
    return Row({"Work": work, "Measured": measured}, targets or {})


def details() -> Iterator[Row]:
    """From the oracle's dict to the client's, beside protobuf's own conversions of a Struct."""
    draw = random.Random(0).random
    names = [f"Generator_p({hour},gen{unit})" for hour in range(1200) for unit in range(50)]
    ours, library = [], []
    for _ in range(15):  # As in a run, each solution has other variables that are not zero.
        detail = {"variables": {name: draw() for name in names if draw() < 5 / 6}}
        answer = Answer(0, Outcome.FOUND, Solution((1.0, 2.0), detail))
        start = time.process_time()
        plain = replace(answer, solution=Solution((1.0, 2.0), normalize(detail)))
        data = wire.encode_answer(plain, as_json=True).SerializeToString()
        arrived = wire.decode_answer(pb.Answer.FromString(data))
        middle, struct = time.process_time(), Struct()
        struct.update(detail)
        MessageToDict(Struct.FromString(struct.SerializeToString()))
        ours.append(middle - start)
        library.append(time.process_time() - middle)
        if arrived != answer:
            raise AssertionError("the detail changed on the wire")
    yield row("A detail of 50,000 numbers, encoded and decoded", f"{median(ours) * 1e3:.0f} ms")
    yield row("The same by protobuf's own conversions", f"{median(library) * 1e3:.0f} ms")


def queries() -> Iterator[Row]:
    with servers(TRIVIAL) as [(address, pid)], connect(address) as oracle:
        send(oracle, 10_000, BATCH)
        before = resident_mib(pid)
        batched, _ = send(oracle, QUERIES, BATCH)
        after = resident_mib(pid)
        alone, client = send(oracle, 2_000, 1)
    rate = {f"{TARGET:,} a second": 1 / batched >= TARGET}
    yield row(f"Gap queries in batches of {BATCH}", f"{1 / batched:,.0f} a second", rate)
    yield row("One query alone", f"{alone * 1e6:,.0f} µs")
    yield row("The client's processor time in that", f"{client * 1e6:,.0f} µs")
    yield row(
        f"The server's memory, before and after {QUERIES:,} queries",
        f"{before:.1f} and {after:.1f} MiB",
        {f"within {FLAT_MIB} MiB": after - before <= FLAT_MIB},
    )


def jobs() -> list[Job]:
    return [queries, details]
