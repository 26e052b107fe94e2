"""Times `approximator run` as a user types it: both processes, from start to exit."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import judge
from oracle_server.mip import shortcuts

NO_SHORTCUTS = {shortcuts.SETTING: "none"}
POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Watched:
    seconds: float
    result: dict
    # Seconds from the start, and the relative tolerance that the result file proved by then.
    curve: list[tuple[float, float]]
    # When the file first proved the asked tolerance.
    covered_at: float | None

    @property
    def finished(self) -> bool:
        """With its promise on size, and not only with a cover."""
        return bool(self.result["certificate"]["request"]["finished"])


def command(path: Path, eps: float | None, flags: Sequence[str]) -> list[str | Path]:
    tolerance = [] if eps is None else [f"--eps={eps}"]
    return [Path(sys.executable).with_name("approximator"), "run", path, *flags, *tolerance]


def timed(
    path: Path, eps: float | None, flags: Sequence[str], repeats: int = 1
) -> tuple[float, dict]:
    """The seconds and the result of the median run."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        output = subprocess.check_output([*command(path, eps, flags), "--json"])
        runs.append((time.perf_counter() - started, json.loads(output)))
    return sorted(runs, key=lambda run: run[0])[repeats // 2]


def timed_case(
    file: str, eps: float, repeats: int = 1, flags: Sequence[str] = ()
) -> tuple[float, dict]:
    """The same on a public instance. A false claim fails the row."""
    flags = [*judge.case(file)["flags"], *flags]
    seconds, result = timed(judge.DATA / file, eps, flags, repeats)
    if faults := judge.faults(result, file):
        raise AssertionError(f"{file}: {'; '.join(faults)}")
    return seconds, result


def watched(
    path: Path,
    eps: float,
    flags: Sequence[str],
    settings: Mapping[str, str],
    until_covered: bool = False,
) -> Watched:
    """One run whose result file is read as it changes. Ctrl-C may end it once it has a cover."""
    with TemporaryDirectory() as folder:
        out, started = Path(folder, "result.json"), time.perf_counter()
        words = [*command(path, eps, flags), f"--out={out}"]
        curve, covered_at, seen, ended = [], None, None, False
        with (
            subprocess.Popen(words, stdout=subprocess.DEVNULL, env=os.environ | settings) as run,
            ExitStack() as stack,
        ):
            stack.callback(run.kill)
            while not ended:
                with suppress(subprocess.TimeoutExpired):
                    run.wait(POLL_SECONDS)
                ended, seconds = run.poll() is not None, time.perf_counter() - started
                if not out.exists() or seen == (seen := out.stat().st_mtime_ns):
                    continue
                result = json.loads(out.read_text())
                if result["objectives"] and (proved := result["objectives"][0]["proved"]):
                    curve.append((seconds, proved["relative"]))
                    if covered_at is None and proved["relative"] <= eps:
                        covered_at = seconds
                        if until_covered:
                            run.send_signal(signal.SIGINT)
        if seen is None:
            raise subprocess.CalledProcessError(run.returncode, words)
    return Watched(seconds, result, curve, covered_at)


def calls(result: dict) -> int:
    return result["calls"]["gap"] + result["calls"]["restrict"]
