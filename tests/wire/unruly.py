"""A file for the python kind whose solver misbehaves on the queries named here."""

import ctypes
import logging
import os
import subprocess
import sys
import time

from oracle_server import from_function

# The first value of `accept` selects the behaviour.
SOUND, CRASH, EXIT, MEMORY, HANG, LOCK, PROGRESS, BRIEF = range(1, 9)


def sleep_with_the_lock(seconds):
    if sys.platform == "win32":
        ctypes.PyDLL("kernel32").Sleep(1000 * seconds)
    else:
        ctypes.PyDLL(None).sleep(seconds)


def gap(accept):
    what = accept[0]
    if what in (HANG, LOCK):
        helper = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(120)"])
        os.write(2, f"stuck in {os.getpid()} {helper.pid}\n".encode())
        (time.sleep if what == HANG else sleep_with_the_lock)(120)
    elif what == CRASH:
        os.abort()
    elif what == EXIT:
        os._exit(7)
    elif what == MEMORY:
        bytearray(1 << 60)
    elif what == PROGRESS:
        logging.getLogger("oracle_server.progress").info("gap %d%%", 12)
    elif what == BRIEF:
        time.sleep(0.2)
    return (0, 0), {"pid": os.getpid()}


oracle = from_function({"cost": "min", "time": "min"}, gap=gap)
