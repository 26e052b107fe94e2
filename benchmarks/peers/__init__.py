"""Runs the other contestants, each as a whole command, in an environment that has its library.

`loop.py`, `grid.py`, `augmecon.py` and `nsga2.py` get a model as arrays, with every objective
minimised, and print each point that they find as a line of JSON. The others read a model file.
"""

import importlib.metadata
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.judge import Lacking
from oracle_server.base import usable_cores
from oracle_server.model.base import Model

HERE = Path(__file__).resolve().parent
HOME = Path(os.environ.get("PEERS_HOME") or HERE.parents[1])
# The same HiGHS as ours.
HIGHS = f"highspy=={importlib.metadata.version('highspy')}"


@dataclass(frozen=True)
class Attempt:
    # In the model's own senses, as printed: perhaps repeated or dominated.
    points: np.ndarray
    seconds: float
    finished: bool


def environment(name: str, base: str, packages: list[str]) -> Path | None:
    """The Python of an environment with `packages`, made on first use. None if that fails."""
    folder = HOME / f".venv-{name}"
    interpreter, stamp = folder / "bin" / "python", folder / "packages.txt"
    if not stamp.exists() or stamp.read_text().split() != packages:
        steps = [base, "-m", "venv", folder], [interpreter, "-m", "pip", "install", "-q", *packages]
        if not shutil.which(base) or any(map(subprocess.call, steps)):
            return None
        stamp.write_text("\n".join(packages))
    return interpreter


def python() -> Path:
    base = os.environ.get("PEERS_PYTHON", "python3.12")
    if found := environment("peers", base, ["pyaugmecon==2.0.1", "pymoo==0.6.2", HIGHS]):
        return found
    raise Lacking("pyaugmecon and pymoo, which need Python 3.12; name one in PEERS_PYTHON")


def benpy_python() -> Path:
    if found := environment("benpy", sys.executable, ["benpy==1.0.3", HIGHS]):
        return found
    raise Lacking("benpy, which needs a C compiler and GLPK's headers")


def run(script: str, model: Model, time_limit: float, **settings: object) -> Attempt:
    signs = np.array([objective.sense.sign for objective in model.objectives])
    interpreter = sys.executable if script in ("loop", "grid") else python()
    command = [interpreter, HERE / f"{script}.py", "model.npz"]
    with TemporaryDirectory() as folder:
        _save(Path(folder, "model.npz"), model, signs, cores=usable_cores(), **settings)
        started = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, text=True, start_new_session=True
        )
        try:
            output, finished = process.communicate(timeout=time_limit)[0], True
        except BaseException as error:
            os.killpg(process.pid, signal.SIGKILL)  # Its workers too.
            if not isinstance(error, subprocess.TimeoutExpired):
                raise
            output, finished = process.communicate()[0], False
        seconds = time.perf_counter() - started
    if finished and process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    points = [json.loads(line) for line in output.splitlines() if line.startswith("[")]
    return Attempt(np.reshape(points, (-1, len(signs))) * signs, seconds, finished)


def _save(path: Path, model: Model, signs: np.ndarray, **settings: object) -> None:
    assert not any(objective.constant for objective in model.objectives)
    np.savez(
        path,
        costs=signs[:, None] * [objective.costs for objective in model.objectives],
        lower=model.lower,
        upper=model.upper,
        integer=model.integer,
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        rows=model.matrix.rows,
        columns=model.matrix.columns,
        values=model.matrix.values,
        **settings,
    )
