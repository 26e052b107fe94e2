"""Every requirement has a lower bound, and a release below it is refused by name."""

import tomllib
from contextlib import nullcontext
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from gap_oracle import InputError
from gap_oracle.common.releases import OLDEST, require_release
from oracle_server import load

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
GROUPS = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
REQUIREMENTS = [Requirement(text) for group in GROUPS for text in group]


def lower_bounds(requirement):
    return [each.version for each in requirement.specifier if each.operator in (">=", "==")]


def test_every_requirement_has_a_lower_bound():
    assert {each.name for each in REQUIREMENTS if not lower_bounds(each)} == {PROJECT["name"]}


def test_the_check_knows_the_same_bounds():
    stated = {(each.name, *lower_bounds(each)) for each in REQUIREMENTS if each.name in OLDEST}
    assert stated == set(OLDEST.items())


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(package, version):
        (folder := tmp_path / f"{package}-{version}.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {package}\nVersion: {version}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return install


def test_an_older_tool_gets_one_line_with_the_version_needed(install):
    install("pulp", "2.8.0")
    with pytest.raises(InputError, match=r"^pulp 2\.8\.0 is installed, but 2\.9\.0 .*needed.*\Z"):
        load(type("LpProblem", (), {"__module__": "pulp.pulp"})())


@pytest.mark.parametrize(("version", "is_taken"), [("6.10", True), ("6.8.2", True), ("6.8", False)])
def test_releases_are_compared_by_their_numbers(install, version, is_taken):
    install("pyomo", version)
    with nullcontext() if is_taken else pytest.raises(InputError):
        require_release("pyomo")
