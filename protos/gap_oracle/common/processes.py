"""Starting child processes and reporting their end, in the same way on every system."""

import os
import shlex
import signal
import subprocess
import sys
from typing import Any

# Options for `subprocess.Popen`, with which Ctrl-C in the terminal reaches only the parent.
OWN_SESSION: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
_WINDOWS_EXCEPTIONS = 0xC0000000


def can_fork() -> bool:
    """Whether forking is safe. Windows cannot fork, and macOS libraries may crash in a fork."""
    return sys.platform == "linux" and hasattr(os, "fork")


def split_words(command: str) -> list[str]:
    """Split a command line as a shell would. Raise ValueError if a quotation is not closed."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32":  # On Windows a backslash separates folders.
        words.escape = ""
    return list(words)


def how_it_ended(exit_code: int) -> str:
    """Describe an exit code, in words that complete the sentence "the process ..."."""
    if exit_code >= _WINDOWS_EXCEPTIONS:
        return f"died (exception 0x{exit_code:X})"
    if exit_code >= 0:
        return f"ended with exit code {exit_code}"
    if exit_code == -signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    return f"died ({signal.strsignal(-exit_code)})"
