"""Both commands start lightly, and Ctrl-C is caught while they are still importing."""

import subprocess
import sys

import pytest

PROGRAM = """
import runpy, signal, sys
package, module = sys.argv[1:]
class Interrupter:
    def find_spec(self, name, path, target=None):
        if name == module:
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Interrupter())
sys.argv[1:] = ["--help"]
runpy.run_module(package, run_name="__main__")
"""


@pytest.mark.parametrize("package", ["approximator", "oracle_server"])
@pytest.mark.parametrize(("module", "code"), [("gap_oracle", 130), ("numpy", 0), ("grpc", 0)])
def test_ctrl_c_on_an_import_prints_nothing_and_help_imports_little(package, module, code):
    command = [sys.executable, "-c", PROGRAM, package, module]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (code, "")


def test_a_short_run_imports_nothing_heavy_that_it_does_not_use():
    program = (
        "import sys; from approximator.cli import main; "
        "main(['run', 'examples/depots.lp', '--eps', '20%']); print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    imported = set(done.stderr.split())
    assert "numpy" in imported
    assert not imported & {"numpy.ma", "numpy.random", "scipy", "plotly", "pandas", "oracle_server"}


def test_nothing_is_imported_before_ctrl_c_is_caught_and_the_names_are_still_listed():
    program = (
        "import sys; before = set(sys.modules); import approximator, oracle_server; "
        "print(*sorted(set(sys.modules) - before), 'load' in dir(oracle_server), "
        "'verify' in approximator.__all__)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["approximator", "oracle_server", "True", "True"]
