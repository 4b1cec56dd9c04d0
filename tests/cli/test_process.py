import subprocess
import sys

SCRIPT = """
import sys
from wavg_jax._cli import main

assert main(sys.argv[1:]) == 0
assert "dask" not in sys.modules
"""


def test_a_sweep_without_a_cluster_leaves_dask_alone(spec, tmp_path):
    command = [sys.executable, "-c", SCRIPT, "sweep", spec, "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
