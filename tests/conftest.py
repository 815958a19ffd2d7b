import os
import subprocess
import sys

import pytest

# The tests run side by side, and their matrices are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def demo_run(tmp_path_factory):
    """The output folder of one `fleetfit demo --direct`. Tests must not change it."""
    out = tmp_path_factory.mktemp("demo") / "out"
    command = [sys.executable, "-c", "from fleetfit.flows.cli import main; main()", "demo", "--direct", "--out", out]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return out
