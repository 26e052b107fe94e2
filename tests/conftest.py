import os
import signal
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_DATA = "../shared is absent; see CONTRIBUTING.md"


@pytest.fixture(autouse=True)
def _usual_ctrl_c():
    """A shell's background job ignores Ctrl-C, and importing dask-jobqueue replaces its handler."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _session_state_folder(tmp_path_factory):
    """No test, and no process that a test starts, may write to the user's state folder."""
    with pytest.MonkeyPatch.context() as patch:
        for name in "XDG_STATE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA":
            patch.setenv(name, str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture
def shared_data(request):
    if not SHARED.is_dir():
        pytest.skip(f"{request.node.name}: {NO_DATA}")
    return SHARED / "data"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs everything but the public instances, so there any other skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("FAIL_ON_SKIP") and NO_DATA not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"skipped, which CI does not allow: {report.longrepr}"
    return report
