"""The public instances, and the referee that judges every side's points alike."""

import json
import os
from functools import cache
from pathlib import Path

from benchmarks import referee

DATA = Path(os.environ.get("BENCH_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
# Where each instance is published, by how its path begins. The first match counts.
SOURCES = {
    ("models/knapsack3d", "models/mixed"): "github.com/gokhanceyhan/momilp",
    ("models/knapsack", "knapsack/"): "github.com/gaplopes/mobkp-instances",
    ("models/crew", "models/depots"): "github.com/vOptSolver/vOptLib",
    "models/zimpl": "github.com/WPettersson/moip_aira",
    "corpus/": "MIPLIB 3, Netlib and github.com/vOptSolver/vOptLib",
    "trees/": "github.com/gaplopes/hyper-grasp",
    "matching/": "github.com/aritrasep/Modolib.jl",
    "roads/": "github.com/bstabler/TransportationNetworks",
    "tables/": "github.com/timm/moot",
    "real/energy": "PyPSA, as the example model-energy",
    "real/dispatch": "PyPSA, as the example scigrid-de",
    "real/commitment": "github.com/power-grid-lib/pglib-uc",
    "real/fixed-charge": "MIPLIB 3, as fixnet6",
    "real/dams": "github.com/gomes-lab/Pareto",
    "real/coli": "COBRApy, as iJO1366",
    "real/portfolio": "OR-Library",
    "": "the sources that docs/performance.md lists",
}


class Lacking(Exception):
    """Names what a row needs and this machine does not have."""


def instance(file: str) -> Path:
    if not (DATA / file).exists():
        source = next(source for start, source in SOURCES.items() if file.startswith(start))
        raise Lacking(f"{DATA / file}, made from what is published in {source}")
    return DATA / file


@cache
def cases() -> dict[str, dict]:
    return {case["file"]: case for case in json.loads(instance("cases.json").read_text())}


def case(file: str) -> dict:
    """The flags, senses and known front of `file`."""
    instance(file)
    return cases()[file]


def front(file: str):
    return referee.read_front(DATA / case(file)["front"])


def achieved(points, file: str) -> float:
    """The relative tolerance that `points` really reach on the known front of `file`."""
    senses = case(file)["senses"]
    both = (referee.minimised(each, senses) for each in (points, front(file)))
    return float(referee.achieved_epsilon(*both))


def faults(result: dict, file: str) -> list[str]:
    """The false claims of one of our results."""
    return referee.judge(result, front(file))["faults"]


def front_as_table(file: str):
    """An oracle that serves the known front of `file`, with nothing left to solve."""
    import oracle_server

    path = DATA / case(file)["front"]
    names = path.read_text().partition("\n")[0].split(",")
    return oracle_server.load(path, objectives=dict(zip(names, case(file)["senses"])))
