"""A few seconds of the comparison of files. `make fuzz` runs it at length."""

import shutil

import pytest

from tests.differential.file_writers import WRITERS
from tests.differential.files import compare


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("writer", WRITERS)
def test_we_read_what_the_writer_held(writer):
    if writer != "glpsol":
        pytest.importorskip(writer)
    elif not shutil.which(writer):
        pytest.skip("glpsol is not installed")
    for seed in range(3 if writer == "linopy" else 30):
        faults = compare(seed, writer).faults
        assert not faults, f"seed {seed}: {faults[0]}"
