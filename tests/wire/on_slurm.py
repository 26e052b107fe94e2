"""deploy/slurm on a real Slurm of one machine. It takes minutes, so `make test-slurm` runs it.

It needs root, and Debian's slurmctld, slurmd, slurm-client and munge. The daemons are its own,
keep their files in a temporary folder, and listen on loopback.
"""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.wire import front
from tests.wire.processes import BIN, ROOT, eventually
from tests.wire.test_deploy import tool

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SchedulerParameters=sched_interval=2,batch_sched_delay=0
ReturnToService=2
KillWait=5
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=32000
PartitionName=all Nodes=ALL Default=YES State=UP
"""
# It answers three queries in a job, and then waits until the file `open` exists.
SOLVER = """
import os, time, neighbour
from oracle_server import from_function

def restrict(limits, weights):
    job = os.environ["SLURM_JOB_ID"]
    if not os.path.exists("open"):
        open(f"{job}-{time.time()}.query", "w").close()
    while sum(name.startswith(f"{job}-") for name in os.listdir()) > 3:
        if os.path.exists("open"):
            break
        time.sleep(0.2)
    return (point := neighbour.best(limits, weights)) and (point, {"job": int(job)})

oracle = from_function({"cost": "min", "time": "min"}, restrict=restrict, fingerprint="v1")
"""


def patiently(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(1)
    return value


def job_processes(configuration):
    found = [(each, each.info["environ"] or {}) for each in psutil.process_iter(["environ"])]
    return [
        p for p, env in found if env.get("SLURM_CONF") == configuration and "SLURM_JOB_ID" in env
    ]


@pytest.fixture
def slurm(processes, reserve, stack, tmp_path):
    """Gives a function that runs one of Slurm's commands."""
    host = socket.gethostname().partition(".")[0]
    if os.geteuid() or socket.gethostbyname(host) != "127.0.0.1":
        pytest.skip("this needs root, and a host name that stands for 127.0.0.1")
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # A socket's path is short.
    folder.chmod(0o755)
    (folder / "spool").mkdir()
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    ports = [reserve().rpartition(":")[2] for _ in range(2)]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, ports=ports, folder=folder))
    env = {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{BIN}:{os.environ['PATH']}"}

    def command(*words):
        options = {"env": os.environ | env, "cwd": tmp_path, "capture_output": True, "text": True}
        return subprocess.run([tool(words[0]), *map(str, words[1:])], **options).stdout.strip()

    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    processes.start(tool("munged"), "--foreground", f"--socket={folder}/munge.socket", *files)
    eventually((folder / "munge.socket").exists)
    daemons = [processes.start(tool(name), "-D", env=env) for name in ("slurmctld", "slurmd")]
    try:
        patiently(lambda: command("sinfo", "-h", "-o", "%T") == "idle", 30)
        for daemon in daemons:
            listening = [c for c in psutil.Process(daemon.pid).net_connections() if not c.raddr]
            assert {each.laddr.ip for each in listening} == {"127.0.0.1"}
        yield command
        command("scancel", "--partition=all")
        patiently(lambda: not job_processes(env["SLURM_CONF"]), 30)
    finally:
        for daemon in daemons:
            print(daemon.stderr[-3000:])
        for process in job_processes(env["SLURM_CONF"]):
            with suppress(psutil.NoSuchProcess):
                process.kill()


def test_a_run_outlives_a_worker_job_and_its_own_wall_time(slurm, tmp_path):
    shutil.copy(front.__file__, tmp_path / "neighbour.py")
    (tmp_path / "solver.py").write_text(SOLVER)
    script = ROOT / "deploy/slurm/run.py"
    size = "--jobs=2", "--cores=1", "--memory=1GB", "--interface=lo"
    # Slurm looks every 30 s, so the signal comes from 50 to 110 s after the start.
    limits = "--time=2", "--signal=B:USR1@40"
    head = slurm("sbatch", "--parsable", *limits, script, *size, "--", "solver.py", "--eps=1%")
    log, out = tmp_path / f"slurm-{head}.out", tmp_path / "result.json"

    def workers():
        return set(slurm("squeue", "-h", "-t", "running", "-n", "dask-worker", "-o", "%i").split())

    patiently(lambda: len(list(tmp_path.glob("*.query"))) >= 4, 60)
    doomed = min(workers())
    slurm("scancel", doomed)
    patiently(lambda: len(workers() - {doomed}) == 2, 60)
    assert "requeueing" not in log.read_text()

    patiently(lambda: "requeueing" in log.read_text())
    stopped = json.loads(out.read_text())
    front.assert_true(stopped)
    assert stopped["status"] == "partial"
    earlier = {point["detail"]["job"] for point in stopped["points"]}
    (tmp_path / "open").touch()

    patiently(lambda: "JobState=COMPLETED" in slurm("scontrol", "show", "job", head))
    print(log.read_text())
    assert "Restarts=1" in slurm("scontrol", "show", "job", head)
    result = json.loads(out.read_text())
    front.assert_complete(result)
    jobs = {point["detail"]["job"] for point in result["points"]}
    assert jobs & earlier and jobs - earlier and int(head) not in jobs
    patiently(lambda: not slurm("squeue", "-h"), 60)
    assert not list(tmp_path.glob(".keys-*"))
