import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from approximator import approximate, verify
from approximator.runs.resume import Earlier
from gap_oracle import InputError, OracleError, OracleUnavailableError, Quantity
from tests.wire import front
from tests.wire.dns import name_server
from tests.wire.oracles import ANY, SLOW, Listed, ask, outcomes
from tests.wire.processes import PATIENCE, eventually


@pytest.fixture
def pool():
    with ThreadPoolExecutor(8) as threads:
        yield threads


@pytest.fixture
def listing(serve):
    return lambda *oracles: ",".join(serve(each, workers=None).address for each in oracles)


@pytest.fixture
def records(monkeypatch):
    """The addresses that the system gives for the name `oracle`."""
    addresses, look_up = [], socket.getaddrinfo

    def getaddrinfo(host, *rest, **options):
        names = [address.partition(":")[0] for address in addresses] if host == "oracle" else [host]
        return [record for name in names for record in look_up(name, *rest, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    return addresses


def test_replicas_describe_as_one_oracle(listing, reach):
    address = listing(Listed(concurrency=2), Listed(supports_restrict=False, max_batch=10))
    described = reach(address).describe({})
    assert (described.concurrency, described.max_batch) == (3, 10)
    assert not described.supports_restrict
    assert reach(address, concurrency=40).describe({}).concurrency == 40


def test_work_goes_to_whichever_replica_is_free(listing, reach, pool):
    oracles = Listed(), Listed()
    remote = reach(listing(*oracles))
    slow = pool.submit(outcomes, remote, SLOW)
    [busy] = eventually(lambda: [oracle for oracle in oracles if oracle.held])
    assert list(pool.map(lambda _: outcomes(remote, ANY), range(20))) == [["found"]] * 20
    assert busy.seen == [SLOW]
    busy.release.set()
    assert slow.result(PATIENCE) == ["found"]


OLD, NEW = "01d01d01d01d01d0", "4e34e34e34e34e34"


def test_replicas_of_different_problems_are_refused(listing, reach):
    address = listing(Listed(fingerprint=OLD), Listed(fingerprint=NEW))
    with pytest.raises(OracleError, match="serve different problems") as caught:
        reach(address).describe({})
    for part in *address.split(","), OLD[:12], NEW[:12], "--expect":
        assert part in str(caught.value)


@pytest.mark.parametrize(
    "difference", [{"guarantee": 0.03}, {"heuristic": True}, {"quantities": (Quantity("wind"),)}]
)
def test_replicas_must_agree_on_what_the_fingerprint_leaves_out(listing, reach, difference):
    with pytest.raises(OracleError, match=r"guarantee 3%|heuristic|showing wind"):
        reach(listing(Listed(), Listed(**difference))).describe({})


def test_expect_picks_the_replicas_of_one_problem(listing, reach):
    old, new = Listed(fingerprint=OLD), Listed(fingerprint=NEW)
    address = listing(old, new)
    assert approximate(reach(address, expect=NEW[:8]), eps=0.2).problem.fingerprint == NEW
    assert not old.seen
    with pytest.raises(InputError, match="first 8 characters"):
        reach(address, expect=NEW[:7]).describe({})
    with pytest.raises(OracleError, match=f"no replica serves.*{OLD[:12]}"):
        reach(address, expect="abcdefgh").describe({})


def test_resuming_and_verifying_pick_the_replicas_of_their_result(listing, reach):
    old, new = Listed(fingerprint=OLD), Listed(fingerprint=NEW)
    earlier, mixed = approximate(old, eps=0.2), reach(listing(new, old))
    result = approximate(mixed, eps=0.1, resume=earlier)
    verify(result, mixed)
    assert (result.status, new.seen) == ("complete", [])
    with pytest.raises(InputError, match="is from another problem"):
        approximate(reach(listing(new)), resume=earlier)


@pytest.mark.parametrize(("before", "after"), [(OLD, NEW), ("", "")])
def test_the_explorers_answers_are_not_carried_over_to_a_new_model(before, after):
    earlier = Earlier(approximate(Listed(fingerprint=before), eps=0.5), "it", same_oracle=True)
    assert earlier.of_problem(Listed(fingerprint=before).description)
    with pytest.raises(InputError, match="fingerprint"):
        earlier.of_problem(Listed(fingerprint=after, name="new").description)


def test_runs_outlive_a_release_on_the_one_replica_that_is_kept(serve, reach, reserve, pool):
    class Held(Listed):
        def restrict(self, queries, parameters, cancellation):
            if self is old[1]:  # Runs are under way when this replica goes.
                self.held.append(queries)
                cancellation.wait(PATIENCE)
                return iter(())
            return super().restrict(queries, parameters, cancellation)

    addresses = [reserve() for _ in range(3)]
    old, new = [Held(fingerprint=OLD, concurrency=4) for _ in addresses], Listed(fingerprint=NEW)
    servers = [serve(oracle, address, 4) for oracle, address in zip(old, addresses)]
    runs = [pool.submit(approximate, reach(",".join(addresses)), eps=0.03) for _ in range(4)]
    eventually(lambda: len(old[1].held) == 4)
    for server in servers[1:]:
        server.stop()
        serve(new, server.address)
    for run in runs:
        front.assert_complete(json.loads("".join(run.result(PATIENCE).json_parts())))
    assert not new.seen


def test_a_name_is_reached_over_the_family_that_works(serve, reach, hosts, monkeypatch):
    address, look_up = serve(Listed(), hosts[0]).address, socket.getaddrinfo
    names = {"oracle": ["127.0.0.2", "::ffff:127.0.0.3", "::ffff:127.0.0.4"]}

    def getaddrinfo(host, *rest, **options):
        return [r for name in names.get(host, [host]) for r in look_up(name, *rest, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    assert outcomes(reach(address.replace("127.0.0.2", "oracle")), ANY) == ["found"]


def test_a_dead_replica_gets_no_work_until_it_is_back(serve, reach, reserve, pool, caplog):
    late, steady, address = Listed(), Listed(), reserve()
    remote = reach(f"{address},{serve(steady).address}")
    assert [outcomes(remote, ANY) for _ in range(4)] == [["found"]] * 4
    assert f"starting on 1 of 2 replicas: cannot reach the oracle at {address}" in caplog.text

    held = pool.submit(outcomes, remote, SLOW)
    eventually(lambda: steady.held)
    with serve(late, address):
        lost = pool.submit(outcomes, remote, SLOW)
        eventually(lambda: late.held)
    with pytest.raises(OracleUnavailableError, match=address):
        lost.result(PATIENCE)
    steady.release.set()
    assert held.result(PATIENCE) == ["found"]
    assert [outcomes(remote, ANY) for _ in range(4)] == [["found"]] * 4


def test_a_frozen_replica_costs_one_call_timeout(processes, reach):
    servers = processes.foreign("--fault", "freeze"), processes.foreign()
    remote = reach(",".join(server.address for server in servers), call_timeout=1)
    assert sorted(outcomes(remote, ANY)[0] for _ in range(6)) == ["found"] * 5 + ["unknown"]


def test_a_name_stands_for_all_its_addresses(serve, reach, hosts, records, pem, pool, monkeypatch):
    monkeypatch.setattr("approximator.connection.replicas.RESOLVE_SECONDS", 0.1)
    oracles = [Listed() for _ in hosts]
    for oracle, host in zip(oracles, hosts):
        serve(oracle, host, tls_cert=pem.server, tls_key=pem.server_key)
    records.extend(hosts[:2])
    # The certificate holds the name, and none of these addresses.
    remote = reach(f"oracle:{hosts[0].partition(':')[2]}", tls_ca=pem.ca)
    assert remote.describe({}).concurrency == 2
    calls = [pool.submit(outcomes, remote, SLOW) for _ in hosts]
    eventually(lambda: oracles[0].held and oracles[1].held)
    records.append(hosts[2])
    eventually(lambda: oracles[2].held, "the replica that joined")
    for oracle in oracles:
        oracle.release.set()
    assert [call.result(PATIENCE) for call in calls] == [["found"]] * 3


def test_grpc_balances_a_target_that_only_it_can_resolve(serve, reach, hosts):
    oracles = [Listed() for _ in hosts]
    for oracle, host in zip(oracles, hosts):
        serve(oracle, host)
    with name_server("oracle", [host.partition(":")[0] for host in hosts]) as dns:
        remote = reach(f"dns://{dns}/oracle.:{hosts[0].partition(':')[2]}")
        eventually(lambda: ask(remote, ANY) and all(oracle.seen for oracle in oracles))
