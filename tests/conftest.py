import json
import os
import platform
import subprocess
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

from wavg_jax._cli import main

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")

SPEC = """
[pairs]
p = [1, 2]
q = [1, 2]

[N]
start = 10
stop = 1e15
count = 48

[[signals]]
kind = "random"
count = 7
seed = 1

[[signals]]
kind = "cosines"
label = "two tones"
frequencies = ["1/pi", "sqrt(2)/pi"]
"""


def pytest_configure(config):
    """The tests and the processes that they start share their kernels, apart from the user's.

    JAX reads these variables when it is imported, which is before any fixture runs.
    """
    folder = config.rootpath / ".kernel_cache" / platform.node()
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))

    def refused(self, *words):
        lines = [line for line in self.err.splitlines() if "warning" not in line]
        return (self.status, self.out, len(lines)) == (2, "", 1) and all(
            w in self.err for w in words
        )


@pytest.fixture
def wavg(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def spec(tmp_path):
    path = tmp_path / "spec.toml"
    path.write_text(SPEC)
    return path


def run_python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
