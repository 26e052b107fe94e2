import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from approximator import connect
from approximator.connection import targets
from approximator.connection.channel import ChannelSettings
from gap_oracle import (
    Answer,
    Cancellation,
    InputError,
    OracleError,
    Outcome,
    RestrictQuery,
    Solution,
    wire,
)
from gap_oracle.v1.oracle_pb2_grpc import OracleServiceStub
from oracle_server.serving.settings import check_listen
from tests.wire import front
from tests.wire.oracles import ANY, Listed, outcomes

TOKEN = "s3cret-0f9a"


def files(pem, names):
    return {flag: getattr(pem, name) for flag, name in names.items()}


TLS = {"tls_cert": "server", "tls_key": "server_key"}
MUTUAL = TLS | {"tls_client_ca": "ca"}
TRUSTING = {"tls_ca": "ca"}
KNOWN = TRUSTING | {"tls_cert": "client", "tls_key": "client_key"}
STRANGER = TRUSTING | {"tls_cert": "other_client", "tls_key": "other_client_key"}


@pytest.mark.parametrize(("server", "client"), [(TLS, TRUSTING), (MUTUAL, KNOWN)])
def test_tls(serve, reach, pem, server, client):
    address = serve(Listed(), **files(pem, server)).address
    assert outcomes(reach(address, **files(pem, client)), ANY) == ["found"]


@pytest.mark.parametrize(
    ("server", "client", "hint"),
    [
        (TLS, {"tls_ca": "other_ca"}, "not trusted; check --tls-ca"),
        (TLS, {}, "give --tls or --tls-ca"),
        ({}, TRUSTING, "leave out the TLS flags"),
        (MUTUAL, TRUSTING, "check --tls-cert"),
        (MUTUAL, STRANGER, "check --tls-cert"),
    ],
)
def test_a_wrong_certificate_names_the_hint(serve, reach, pem, server, client, hint):
    address = serve(Listed(), **files(pem, server)).address
    with pytest.raises(OracleError, match=hint) as caught:
        reach(address, **files(pem, client)).describe({})
    assert address in str(caught.value)


def test_a_certificate_for_another_name(serve, reach, pem):
    address = serve(Listed(), "127.0.0.2:0", **files(pem, TLS)).address
    with pytest.raises(OracleError, match="for another name"):
        reach(address, tls_ca=pem.ca).describe({})
    assert outcomes(reach(address, tls_ca=pem.ca, tls_server_name="oracle"), ANY) == ["found"]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"tls_cert": "server"}, "go together"),
        ({"tls_client_ca": "ca"}, "needs the server's own"),
        (TLS | {"tls_key": "client_key"}, "is not the unencrypted PEM key"),
        (TLS | {"tls_cert": "server_key"}, "holds no certificate"),
    ],
)
def test_unusable_tls_files_are_refused_at_the_start(serve, pem, names, message):
    with pytest.raises(InputError, match=message):
        serve(Listed(), **files(pem, names))


@pytest.mark.parametrize(
    ("token", "message"), [(None, "needs a token"), (TOKEN[:-1], "refused the token")]
)
def test_a_missing_or_wrong_token(serve, reach, token, message):
    address = serve(Listed(), token=TOKEN).address
    with pytest.raises(OracleError, match=message) as caught:
        reach(address, token=token).describe({})
    assert TOKEN[:-1] not in str(caught.value)


def test_the_token_guards_all_but_health(serve, dial):
    oracle = Listed()
    channel = dial(serve(oracle, token=TOKEN).address)
    stub, request = OracleServiceStub(channel), wire.encode_gap([ANY], {}, "")
    listing = iter([reflection_pb2.ServerReflectionRequest(list_services="")])
    for call in (
        stub.Gap(request),
        stub.Gap(request, metadata=[("authorization", TOKEN)]),
        reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(listing),
    ):
        assert call.code() is grpc.StatusCode.UNAUTHENTICATED
    assert not oracle.seen
    assert len(list(stub.Gap(request, metadata=[("authorization", f"bearer {TOKEN}")]))) == 1
    health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    assert health.status == health.SERVING


@pytest.mark.parametrize("token", ["", " \n", "two\nlines"])
def test_a_token_that_failed_to_load_does_not_open_the_server(serve, token):
    with pytest.raises(InputError, match="a token is one line"):
        serve(Listed(), token=token)


@pytest.mark.parametrize("listen", ["0.0.0.0:0", "[::]:0", ":0"])
@pytest.mark.parametrize(
    ("tls", "authenticates", "hint"),
    [
        (False, False, "--tls-key, and --token-file"),
        (True, False, "Give --token-file"),
        (False, True, "--tls-key;"),
    ],
)
def test_listening_beyond_loopback_needs_both_guards_or_the_flag(listen, tls, authenticates, hint):
    with pytest.raises(InputError, match=f"{hint}.*--insecure"):
        check_listen(listen, tls=tls, authenticates=authenticates, insecure=False)
    check_listen(listen, tls=tls, authenticates=authenticates, insecure=True)
    check_listen(listen, tls=True, authenticates=True, insecure=False)


@pytest.mark.parametrize("address", ["192.0.2.1:50051", "[2001:db8::1]:1", "xds:///oracle"])
def test_a_token_is_not_sent_to_another_machine_without_tls(address):
    """Only the rule is asked, so nothing is sent to these addresses."""
    (target,) = targets.resolve([address])
    with pytest.raises(InputError, match=r"unencrypted\n.*--insecure"):
        ChannelSettings(token=TOKEN).check_target(target)
    ChannelSettings(token=TOKEN, insecure=True).check_target(target)
    ChannelSettings(grpc.ssl_channel_credentials(), token=TOKEN).check_target(target)
    ChannelSettings().check_target(target)


def test_a_channel_applies_that_rule_before_it_connects(monkeypatch):
    monkeypatch.setattr(grpc, "insecure_channel", lambda *_: pytest.fail("it dialled"))
    with pytest.raises(InputError, match="unencrypted"):
        connect("192.0.2.1:50051", token=TOKEN).describe({})


def test_a_token_that_the_server_echoes_is_masked(serve, reach):
    class Echoing(Listed):
        def gap(self, queries, parameters, cancellation):
            solution = Solution(front.FRONT[0], {"headers": [TOKEN]})
            yield Answer(0, Outcome.UNKNOWN, solution, reason=f"got Bearer {TOKEN}")

        def restrict(self, queries, parameters, cancellation):
            raise InputError(f"no use for {TOKEN}")

    oracle, stars = reach(serve(Echoing(), token=TOKEN).address, token=TOKEN), "*" * len(TOKEN)
    (answer,) = oracle.gap([ANY], {}, Cancellation())
    assert (answer.reason, answer.solution.detail) == (f"got Bearer {stars}", {"headers": [stars]})
    with pytest.raises(InputError, match=r"no use for \*+$"):
        list(oracle.restrict([RestrictQuery(ANY.accept, (1, 0), 0.1)], {}, Cancellation()))


def test_the_commands_with_every_guard_never_show_the_token(processes, pem, table, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n")
    server = processes.server(
        *table,
        *("--tls-cert", pem.server, "--tls-key", pem.server_key, "--tls-client-ca", pem.ca),
        *("--token-file", tmp_path / "token", "--log-level", "debug"),
    )
    flags = ["--oracle", server.address, "--tls-ca", pem.ca]
    flags += ["--tls-cert", pem.client, "--tls-key", pem.client_key]
    right = processes.client(*flags, env={"APPROXIMATOR_TOKEN": TOKEN})
    wrong = processes.client(*flags, env={"APPROXIMATOR_TOKEN": f"{TOKEN}x"})
    commands = str([psutil.Process(each.pid).cmdline() for each in (server, right)])
    assert "--tls-ca" in commands
    front.assert_complete(right.result())
    assert "refused the token" in wrong.error()
    assert "method=Restrict" in server.stderr
    assert TOKEN not in commands + "".join(p.stdout + p.stderr for p in (server, right, wrong))
