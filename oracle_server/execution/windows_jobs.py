"""Windows job objects, which take the place of the sessions and the reaper of other systems.

A job holds a child and every process that it starts, even after their parents have ended. Windows
kills them all when the job's last handle closes, which happens however this process ends.
"""

import ctypes
import sys
from ctypes import wintypes

import psutil

assert sys.platform == "win32"

CREATE_SUSPENDED = 0x4  # A suspended child cannot start a process before it is in its job.
_PROCESS_TERMINATE_AND_SET_QUOTA = 0x0101
_EXTENDED_LIMIT_INFORMATION = 9
_KILL_ON_JOB_CLOSE = 0x2000
_KILLED = 1  # The exit code that `Popen.kill` gives too.

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE
_jobs: dict[int, wintypes.HANDLE] = {}


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION on 64-bit Windows, of which only the flags are set."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("others", ctypes.c_int64 * 15),
    )


def enclose(pid: int) -> None:
    """Put a suspended child into a job of its own, and let it run. Kill it if that fails."""
    child = psutil.Process(pid)
    try:
        _jobs[pid] = job = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
        limits = _Limits(flags=_KILL_ON_JOB_CLOSE)
        setting = _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
        _checked(_kernel.SetInformationJobObject(job, *setting))
        _assign(job, pid)
    except OSError:
        child.kill()
        kill({pid})
        raise
    child.resume()


def kill(pids: set[int] | None) -> None:
    """Kill the jobs of these children, or all jobs."""
    for pid in list(_jobs) if pids is None else pids:
        if job := _jobs.pop(pid, None):
            _kernel.TerminateJobObject(job, _KILLED)
            _kernel.CloseHandle(job)


def _assign(job: wintypes.HANDLE, pid: int) -> None:
    access = _PROCESS_TERMINATE_AND_SET_QUOTA
    process = wintypes.HANDLE(_checked(_kernel.OpenProcess(access, False, pid)))
    try:
        _checked(_kernel.AssignProcessToJobObject(job, process))
    finally:
        _kernel.CloseHandle(process)


def _checked(result: int | None) -> int:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result
