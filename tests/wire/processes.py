"""Real processes on loopback, whose output a test can wait for."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
import urllib.request
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(sys.executable).parent
# Under Wine the packages are unpacked without their scripts.
SERVER = [sys.executable, "-m", "oracle_server"] if os.name == "nt" else [BIN / "oracle-server"]
CLIENT = [sys.executable, "-m", "approximator"] if os.name == "nt" else [BIN / "approximator"]
# Only a failing test waits this long, so it can be generous to a loaded machine and to Wine.
PATIENCE = 300 if os.name == "nt" else 60
# On Windows only a process that shares a console can send Ctrl-C to the others on it.
PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.WinDLL("kernel32")
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
needs_signals = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send SIGTERM or SIGHUP")


def eventually(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.01)
    return value


def is_running(pid):
    """A zombie has ended, though its new parent may be slow to bury it."""
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def metrics(address):
    """A Prometheus page, as a value for each series."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{address}/metrics", timeout=PATIENCE) as page:
        rows = [line.rpartition(" ") for line in page.read().decode().splitlines()]
    return {series: float(value) for series, _, value in rows if not series.startswith("#")}


class Process:
    def __init__(self, command, env=None, cwd=ROOT):
        self._popen = subprocess.Popen(
            list(map(str, command)),
            env=os.environ | (env or {}),
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # A console of its own.
        )
        self.pid = self._popen.pid
        self.send_signal = self._popen.send_signal
        self.poll = self._popen.poll
        self._out, self._err = [], []
        self._readers = [
            threading.Thread(target=self._read, args=pair, daemon=True)
            for pair in ((self._popen.stdout, self._out), (self._popen.stderr, self._err))
        ]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _read(stream, lines):
        with stream:
            for line in stream:
                lines.append(line)

    @property
    def stdout(self):
        return "".join(self._out)

    @property
    def stderr(self):
        return "".join(self._err)

    def line(self, text):
        """Wait for a line that holds `text`, on either stream."""

        def search():
            open_ = any(reader.is_alive() for reader in self._readers)
            line = next((line for line in self._out + self._err if text in line), None)
            assert line or open_, f"it ended without saying {text!r}:\n{self.stderr}"
            return line

        return eventually(search, repr(text)).strip()

    @property
    def address(self):
        return self.line("listening on ").removeprefix("listening on ")

    def wait(self):
        code = self._popen.wait(PATIENCE)
        for reader in self._readers:
            reader.join(PATIENCE)
        assert "Traceback" not in self.stderr, self.stderr
        return code

    def result(self, exit_code=0):
        assert self.wait() == exit_code, self.stderr
        return json.loads(self.stdout)

    def error(self, exit_code=1):
        """The message of a failed command, which is one or two lines."""
        assert self.wait() == exit_code, self.stdout + self.stderr
        message = self.stderr[self.stderr.index("error: ") :]
        assert len(message.splitlines()) <= 2, message
        return message

    def press_ctrl_c(self):
        if os.name == "nt":
            subprocess.run([sys.executable, "-c", PRESS_CTRL_C, str(self.pid)], check=True)
        else:
            self.send_signal(signal.SIGINT)

    def kill(self):
        self._popen.kill()
        self._popen.wait()


class Processes:
    """Starts processes, and ends those that are left."""

    def __init__(self):
        self._started = []

    def start(self, *command, **options):
        self._started.append(Process(command, **options))
        return self._started[-1]

    def server(self, *arguments, **options):
        return self.start(*SERVER, "--listen", "127.0.0.1:0", *arguments, **options)

    def foreign(self, *arguments):
        return self.start(sys.executable, "-m", "tests.wire.foreign", *arguments)

    def client(self, *arguments, **options):
        command = *CLIENT, "run", "--json", "--eps", "10%"
        return self.start(*command, *arguments, **options)

    def end(self):
        for process in self._started:
            process.kill()
