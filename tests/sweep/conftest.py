import numpy as np
import pytest

import wavg_jax as wj
from tests.conftest import SPEC


@pytest.fixture(scope="session")
def same_as_one_process(tmp_path_factory):
    """Compares a stored sweep of SPEC with one that was computed here, undisturbed."""
    folder = tmp_path_factory.mktemp("one")
    (folder / "spec.toml").write_text(SPEC)
    expected = wj.run_sweep(folder / "spec.toml", folder / "out").load()

    def compare(directory, exactly=True):
        found = wj.open_sweep(directory)
        assert (found.delta == expected.delta).all()
        for name in expected if exactly else ():
            np.testing.assert_array_equal(found[name], expected[name])
        assert (abs(found.log10_error - expected.log10_error) <= expected.uncertainty).all()
        return found

    return compare
