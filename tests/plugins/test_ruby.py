"""The smallest oracle of the manual, built with the commands that the manual gives."""

import re
import shutil
import subprocess

import pytest

from approximator import approximate, connect
from tests.plugins.checking import check_oracle
from tests.wire.processes import ROOT, Process

EXAMPLE = ROOT / "examples/ruby/oracle.rb"


def test_the_ruby_oracle_passes_the_check_and_proves_a_cover(tmp_path):
    if not shutil.which("grpc_tools_ruby_protoc"):
        pytest.skip("it needs Debian's ruby-grpc, ruby-grpc-tools and libprotobuf-dev")
    page = (ROOT / "docs/writing-an-oracle.md").read_text()
    assert f"```ruby\n{EXAMPLE.read_text()}```" in page
    (tmp_path / "protos").symlink_to(ROOT / "protos")
    subprocess.run(
        re.search("grpc_tools_ruby_protoc .*", page)[0].split(), cwd=tmp_path, check=True
    )
    server = Process(["ruby", "-I.", EXAMPLE, 0], cwd=tmp_path)
    try:
        assert [check_oracle(server.address, *flags)[0] for flags in ([], ["--strict"])] == [0, 1]
        with connect(server.address) as oracle:
            result = approximate(oracle, eps=0.1)
    finally:
        server.kill()
    assert result.status == "complete"
    assert sorted(point.values for point in result.points) == [(100, 9), (140, 5), (260, 2)]
