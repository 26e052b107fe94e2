"""The files in deploy/: checked against their schemas, and their commands run without containers.

Only places change: a mounted folder becomes a temporary one, and every port is on loopback.
"""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import tomllib
from concurrent.futures import ThreadPoolExecutor, wait

import pytest
import yaml
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.wire import front
from tests.wire.dns import name_server
from tests.wire.oracles import ANY, NOTHING, SLOW, Listed, ask, outcomes
from tests.wire.processes import BIN, PATIENCE, ROOT, eventually, metrics

DEPLOY = ROOT / "deploy"
DOCKERFILE = [
    line.split(maxsplit=1)
    for line in (DEPLOY / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    if line[:1].isupper()
]
ENTRYPOINT = json.loads(dict(DOCKERFILE)["ENTRYPOINT"])
IMAGE_ENV = dict(value.split("=", 1) for word, value in DOCKERFILE if word == "ENV")
CLIENT_ENV = {name: value for name, value in IMAGE_ENV.items() if "ORACLE_SERVER" not in name}
COMPOSE_FILE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
COMPOSE = COMPOSE_FILE["services"]
MANIFESTS = {
    manifest["kind"]: manifest
    for file in sorted((DEPLOY / "kubernetes").iterdir())
    for manifest in yaml.safe_load_all(file.read_text())
}
UNIT = (DEPLOY / "oracle-server.service").read_text()
# Its front is the line from (100, 103) to (103, 100), so few solves cover it.
MODEL = """Minimize multi-objectives
 cost: Priority=1 Weight=1 AbsTol=0 RelTol=0
  x
 time: Priority=1 Weight=1 AbsTol=0 RelTol=0
  y
Subject To
 need: x + y >= 203
Bounds
 100 <= x <= 200
 100 <= y <= 200
General
 x y
End
"""


def tool(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


def container(kind):
    [only] = MANIFESTS[kind]["spec"]["template"]["spec"]["containers"]
    return only


@pytest.fixture
def launch(processes, tmp_path, pem):
    """Runs a shipped command, with the files that docs/deploy.md has the reader make."""
    shutil.copy(pem.server, tmp_path / "server.pem")
    shutil.copy(pem.server_key, tmp_path / "server.key")
    shutil.copy(pem.ca, tmp_path / "ca.pem")
    (tmp_path / "token").write_text("secret\n")
    (tmp_path / "model.lp").write_text(MODEL)

    def launch(command, env, addresses):
        def moved(text):
            text = re.sub(r"\$\{ORACLE_TOKEN.*\}", "secret", text)
            text = re.sub(
                r"(/problem|/secrets|/authority|/results|/tmp|/etc/oracle-server|%C)/",
                f"{tmp_path}/",
                text,
            )
            text = text.replace("/opt/succinct-pareto/bin", str(BIN))
            text = text.replace("$PATH", os.environ["PATH"])
            return re.sub(r"[\w.]+:\d{4,5}$", lambda shipped: addresses[shipped[0]], text)

        return processes.start(*map(moved, command), env={k: moved(v) for k, v in env.items()})

    return launch


@pytest.fixture
def haproxy(processes, stack, reserve):
    """Runs the shipped configuration before servers that share a port, and gives its address."""
    command = tool("haproxy"), "-db", "-f", DEPLOY / "haproxy.cfg"

    def start(hosts, env):
        address = reserve()
        dns = name_server("oracle", [host.partition(":")[0] for host in hosts])
        places = {"ORACLE_DNS": stack.enter_context(dns), "ORACLE_PROXY_LISTEN": address}
        places["ORACLE_PORT"] = hosts[0].partition(":")[2]
        proxy = processes.start(*command, env=env | places)
        eventually(lambda: proxy.stderr.count("is UP") >= len(hosts))
        return address, proxy

    return start


def assert_model_is_covered(result):
    points = [point["values"] for point in result["points"]]
    assert result["status"] == "complete"
    for x in range(100, 104):
        assert any(u <= 1.01 * x and v <= 1.01 * (203 - x) and u + v >= 203 for u, v in points)


def test_a_run_through_haproxy_outlives_a_killed_server(processes, haproxy, hosts, gated):
    doomed, *others = [
        processes.server(gated.file, "--listen", host, env=gated.closed_at(at))
        for host, at in zip(hosts, (2, "inf", "inf"))
    ]
    assert [server.address for server in (doomed, *others)] == hosts
    address, _ = haproxy(hosts, {"ORACLE_WORKERS": "1"})
    client = processes.client("--oracle", address, "--concurrency", 3, "--eps", "3%")
    doomed.line("held")
    doomed.kill()
    front.assert_complete(client.result())


def test_haproxy_picks_a_free_replica_and_lets_one_drain(serve, reach, haproxy, hosts):
    oracles = [Listed() for _ in hosts]
    servers = [serve(oracle, host) for oracle, host in zip(oracles, hosts)]
    address, proxy = haproxy(hosts, {"ORACLE_WORKERS": "1"})
    remote = reach(address, concurrency=3)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(outcomes, remote, SLOW)
        [busy] = eventually(lambda: [i for i, oracle in enumerate(oracles) if oracle.held])
        list(pool.map(lambda _: ask(remote, ANY), range(12)))
        assert oracles[busy].seen == [SLOW]
        assert not servers[busy].drain(0)
        proxy.line("is DOWN")
        oracles[busy].release.set()
        assert slow.result(PATIENCE) == ["found"]
    assert [outcomes(remote, ANY) for _ in range(6)] == [["found"]] * 6
    assert proxy.stderr.count("is DOWN") == 1


def test_haproxy_cancels_the_solve_of_a_client_that_is_killed(processes, haproxy, hosts, gated):
    server = processes.server(gated.file, "--listen", hosts[0], env=gated.closed_at(1))
    address, _ = haproxy([server.address], {"ORACLE_WORKERS": "1"})
    client = processes.client("--oracle", address)
    server.line("held")
    client.kill()
    server.line("cancelled")


def test_haproxy_checks_the_certificates_and_health_of_tls_replicas(
    serve, reach, haproxy, hosts, pem
):
    good = serve(Listed(), hosts[0], tls_cert=pem.server, tls_key=pem.server_key)
    stranger = Listed()
    serve(stranger, hosts[1], tls_cert=pem.other_server, tls_key=pem.other_server_key)
    address, proxy = haproxy(hosts[:2], {"ORACLE_TLS_CA": str(pem.ca)})
    proxy.line("is DOWN")
    assert [outcomes(reach(address), ANY) for _ in range(4)] == [["found"]] * 4
    assert not stranger.seen
    good.drain(0)
    eventually(lambda: proxy.stderr.count("is DOWN") == 2)


def test_behind_haproxy_a_run_finds_its_model_on_the_one_busy_replica(serve, reach, haproxy, hosts):
    *new, old = Listed(fingerprint="new-model"), Listed(fingerprint="new-model"), Listed()
    for oracle, host in zip([*new, old], hosts):
        serve(oracle, host)
    address, _ = haproxy(hosts, {"ORACLE_WORKERS": "1"})
    remote = reach(address, expect="f1", concurrency=3)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(outcomes, remote, SLOW)
        eventually(lambda: old.held)
        waiting = pool.submit(outcomes, remote, ANY)
        assert outcomes(reach(address, expect="new-model"), NOTHING) == ["none"]
        assert not wait([waiting], 1).done  # Otherwise it has run out of attempts.
        old.release.set()
        assert [slow.result(PATIENCE), waiting.result(PATIENCE)] == [["found"]] * 2
    assert (old.seen, new[0].seen + new[1].seen) == ([SLOW, ANY], [NOTHING])


def test_the_compose_file(processes, launch, haproxy, hosts, tmp_path):
    file = DEPLOY / "compose.yaml"
    schema = processes.start(BIN / "check-jsonschema", "--builtin-schema", "compose-spec", file)
    oracle, client = COMPOSE["oracle"], COMPOSE["approximator"]
    (tmp_path / "server.pem").unlink()
    tool("openssl")
    assert launch(COMPOSE["certificate"]["entrypoint"], {}, {}).wait() == 0
    assert oracle["deploy"]["replicas"] == len(hosts)
    command, env = ENTRYPOINT + oracle["command"], IMAGE_ENV | oracle["environment"]
    servers = [launch(command, env, {"0.0.0.0:50051": host}) for host in hosts]
    assert [server.address for server in servers] == hosts
    settings = COMPOSE["proxy"]["environment"].items()
    address, _ = haproxy(hosts, {k: v.replace("/secrets", str(tmp_path)) for k, v in settings})
    command = [*client["entrypoint"], *client["command"], "--json"]
    run = launch(command, CLIENT_ENV | client["environment"], {"proxy:50051": address})
    assert_model_is_covered(run.result())
    assert_model_is_covered(json.loads((tmp_path / "result.json").read_text()))
    assert schema.wait() == 0, schema.stdout
    for service in COMPOSE.values():
        for volume in service.get("volumes", []):
            source = volume.partition(":")[0]
            assert source in COMPOSE_FILE["volumes"] or (DEPLOY / source).is_file()


@pytest.mark.parametrize("kind", MANIFESTS)
def test_a_manifest_fits_its_schema(kind):
    import kubernetes_validate

    kubernetes_validate.validate(MANIFESTS[kind], "1.31", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(MANIFESTS[kind] | {"spec": {"typo": 1}}, "1.31", strict=True)


def test_the_pods_commands(launch, reserve, dial, tmp_path):
    oracle, job = container("Deployment"), container("Job")
    ports = {port["containerPort"]: reserve() for port in oracle["ports"]}
    addresses = {f"0.0.0.0:{port}": address for port, address in ports.items()}
    service = MANIFESTS["Service"]
    [port] = [each["port"] for each in service["spec"]["ports"]]
    name = f"{service['metadata']['name']}:{port}"
    [init] = MANIFESTS["Job"]["spec"]["template"]["spec"]["initContainers"]
    waiting = launch(init["command"] + init["args"], CLIENT_ENV, {name: ports[port]})
    waiting.line("waiting for the oracle")
    server = launch(ENTRYPOINT + oracle["args"], IMAGE_ENV, addresses)
    assert server.address == ports[port]
    assert waiting.wait() == 0
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        health = health_pb2_grpc.HealthStub(dial(ports[oracle[probe]["grpc"]["port"]]))
        reply = health.Check(health_pb2.HealthCheckRequest())
        assert reply.status == reply.SERVING
    pod = MANIFESTS["Deployment"]["spec"]["template"]["metadata"]
    assert service["spec"]["selector"].items() <= pod["labels"].items()
    assert metrics(ports[int(pod["annotations"]["prometheus.io/port"])])["oracle_workers"] == 2

    def calls_of_a_pod():
        run = launch(job["command"] + job["args"], CLIENT_ENV, {name: server.address})
        assert run.wait() == 0, run.stderr
        result = json.loads((tmp_path / "result.json").read_text())
        assert_model_is_covered(result)
        return result["calls"]["gap"] + result["calls"]["restrict"]

    assert calls_of_a_pod() > 0
    assert calls_of_a_pod() == 0


def test_an_eviction_is_ignored_whatever_its_exit_code():
    first, *_ = MANIFESTS["Job"]["spec"]["podFailurePolicy"]["rules"]
    assert first["action"] == "Ignore"
    assert [each["type"] for each in first["onPodConditions"]] == ["DisruptionTarget"]


def test_the_systemd_unit(launch, reach, pem, tmp_path):
    unit = tmp_path / "oracle-server.service"
    unit.write_text(UNIT.replace("/opt/succinct-pareto/bin", str(BIN)))
    check = subprocess.run([tool("systemd-analyze"), "verify", unit], capture_output=True)
    assert check.returncode == 0
    assert unit.name.encode() not in check.stderr  # An unknown key is only a warning.

    env = dict(re.findall(r"^Environment=(\w+)=(.*)", UNIT, re.MULTILINE))
    env["ORACLE_SERVER_PROBLEM"] = "/problem/model.lp"
    [command] = re.findall(r"^ExecStart=(.*)", UNIT, re.MULTILINE)
    server = launch(shlex.split(command), env, {"0.0.0.0:50051": "127.0.0.1:0"})
    assert reach(server.address, tls_ca=pem.ca, token="secret").describe({}).name == "model"
    assert "\nOOMPolicy=continue\n" in UNIT
    (tmp_path / "token").write_text("rotated\n")
    [reload] = re.findall(r"^ExecReload=(.*)", UNIT, re.MULTILINE)
    subprocess.run(shlex.split(reload.replace("$MAINPID", str(server.pid))), check=True)
    server.line("reloaded")
    assert reach(server.address, tls_ca=pem.ca, token="rotated").describe({}).name == "model"
    server.send_signal(signal.SIGTERM)
    assert server.wait() == 0


def test_the_image_copies_all_that_the_wheel_needs_and_drops_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    copied = {name for word, value in DOCKERFILE if word == "COPY" for name in value.split()[:-1]}
    assert {name.partition("/")[0] for name in [*packages, project["project"]["readme"]]} <= copied
    assert int(dict(DOCKERFILE)["USER"].partition(":")[0]) > 0
