"""deploy/slurm/run.py against stand-ins for Slurm's commands. on_slurm.py uses a real Slurm."""

import importlib.util
import os
import sys
from types import SimpleNamespace

import pytest

from tests.wire.processes import ROOT

pytest.importorskip("dask_jobqueue")
SCRIPT = ROOT / "deploy/slurm/run.py"
ACCEPT = 'echo job >> jobs; echo "Submitted batch job $(wc -l < jobs)"'
REFUSE = "echo 'sbatch: error: Invalid partition name specified' >&2; exit 1"


@pytest.fixture
def commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def define(**scripts):
        for name, text in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
            (tmp_path / name).chmod(0o755)

    return define


def test_a_job_that_ends_unseen_is_replaced_but_not_for_ever(commands, tmp_path):
    specification = importlib.util.spec_from_file_location("slurm_run", SCRIPT)
    specification.loader.exec_module(script := importlib.util.module_from_spec(specification))
    cluster = SimpleNamespace(job_script=str, scheduler_info={"workers": {}})
    jobs = script.WorkerJobs(cluster, 2, tmp_path)

    def submissions_after(**scripts):
        commands(**scripts)
        jobs.replenish()
        return len((tmp_path / "jobs").read_text().split())

    assert submissions_after(sbatch=ACCEPT) == 2
    assert submissions_after(squeue="echo 1; echo 2; echo 77") == 2
    assert submissions_after(squeue="exit 1") == 2
    assert submissions_after(squeue="echo 2", sbatch=REFUSE) == 2
    assert submissions_after(sbatch=ACCEPT) == 3
    commands(squeue="")
    with pytest.raises(script.SlurmError, match="keep failing"):
        for _ in range(script.MOST_FAILURES + 1):
            jobs.replenish()


def test_a_refused_job_ends_the_run_with_slurms_words_and_no_traceback(
    commands, processes, tmp_path
):
    commands(sbatch=REFUSE)
    flags = "--interface", "lo", "--", ROOT / "examples/depots.lp"
    job = processes.start(sys.executable, SCRIPT, *flags, cwd=tmp_path)
    assert "Invalid partition" in job.error()
    assert not list(tmp_path.glob(".keys-*"))
