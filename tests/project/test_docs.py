"""The docs' examples run, and their links lead somewhere.

A page's blocks run in order, in one folder:

- A block with `title="NAME"` is saved as that file.
- Python blocks with no console block between them are one script.
- Each `$ ` line of a console block is a command. One that ends in `&` is a server, which is left
  running once its port is open. The lines shown after a command must be lines of its output, in
  that order, apart from spacing.
"""

import contextlib
import itertools
import os
import re
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
FENCE = re.compile(r'^```(\w*)(?: title="([^"]*)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
PORT = re.compile(r"(?:(?<=127\.0\.0\.1:)|(?<=--port ))[1-9]\d+")
EXTRAS = {"cvxpy", "dask", "gurobipy", "optuna", "pandas", "pulp", "pyomo", "pypsa", "pyscipopt"}
ALIASES = {
    "--solver scip": "pyscipopt",
    "--solver gurobi": "gurobipy",
    "examples/portfolio.py": "cvxpy",
}


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page):
    found = FENCE.findall(page.read_text())
    return [block for block in found if block[1] or block[0] in ("python", "console")]


def skip_without_the_tools(code):
    named = EXTRAS & set(re.findall(r"[a-z]+", code))
    for package in named | {package for text, package in ALIASES.items() if text in code}:
        pytest.importorskip(package)
    for program in "node", "openssl":
        if f"$ {program} " in code and not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    if "$ node " in code and not (ROOT / "examples/javascript/node_modules").is_dir():
        pytest.skip("`npm ci` has not been run in examples/javascript")


def free_ports(code):
    """A free port for each that `code` names."""
    with contextlib.ExitStack() as stack:
        return {
            port: str(stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1])
            for port in set(PORT.findall(code))
        }


def run(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"
    return done.stdout


@contextlib.contextmanager
def serving(line):
    server = subprocess.Popen(["sh", "-c", f"exec {line}"], start_new_session=True)
    try:
        address, deadline = ("127.0.0.1", int(PORT.search(line)[0])), time.monotonic() + 120
        while not is_open(address):
            assert server.poll() is None and time.monotonic() < deadline, line
            time.sleep(0.1)
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def is_open(address):
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0


def run_console(text, ports, servers):
    for entry in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        line, *shown = PORT.sub(lambda port: ports[port[0]], entry).splitlines()
        if line.endswith("&"):
            servers.enter_context(serving(line.removesuffix("&")))
            continue
        assert_shown(shown, run(["sh", "-c", line]))


def assert_shown(shown, output):
    printed = (line.split() for line in output.splitlines())
    for line in filter(str.strip, shown):
        assert line.split() in printed, f"{line}\nis not next in\n{output}"


@pytest.mark.parametrize("shown", [["1 20", "2 11"], ["2 10", "1 20"], ["1 2"]])
def test_output_that_differs_from_the_page_is_noticed(shown):
    assert_shown(["1   20", "", "2   10"], "cost\n1 20\n2 10\n")
    with pytest.raises(AssertionError):
        assert_shown(shown, "cost\n1 20\n2 10\n")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch):
    code = "".join(text for *_, text in blocks(page))
    skip_without_the_tools(code)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")  # So that no line of output is wrapped.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    ports = free_ports(code)
    with contextlib.ExitStack() as servers:
        for (language, title), group in itertools.groupby(blocks(page), lambda block: block[:2]):
            text = "".join(text for *_, text in group)
            if title:
                Path(title).write_text(text)
            elif language == "python":
                run([sys.executable, "-c", text])
            else:
                run_console(text, ports, servers)


def test_the_reference_has_the_lazily_loaded_names():
    sources = runpy.run_path(str(ROOT / "scripts/site_sources.py"))
    page = sources["fitted"](ROOT / "docs/python.md")
    for name in "approximator.Result", "approximator.connect", "oracle_server.from_function":
        assert f"::: {name}\n" in page


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', FENCE.sub("", page.read_text())):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("index", ["README.md", "mkdocs.yml"])
def test_every_page_is_listed(index):
    listed = re.findall(r"(?:docs/| )([\w/-]+\.md)", (ROOT / index).read_text())
    pages = {str(page.relative_to(ROOT / "docs")) for page in ROOT.glob("docs/**/*.md")}
    assert pages - set(listed) == set()
