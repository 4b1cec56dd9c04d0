import pytest

import wavg_jax as wj
from tests.comparisons import assert_same
from tests.conftest import SPEC
from tests.oracles import angle_between


@pytest.fixture(scope="session")
def same_as_one_process(tmp_path_factory):
    """Compares a stored sweep of SPEC with one that was computed here, undisturbed."""
    folder = tmp_path_factory.mktemp("one")
    (folder / "spec.toml").write_text(SPEC)
    expected = wj.run_sweep(folder / "spec.toml", folder / "out").load()

    def compare(directory):
        found = wj.open_sweep(directory)
        assert (found.delta == expected.delta).all()
        # The order of a matrix product's sum may depend on the threads; nothing else does.
        contour = (expected.engine == 2).values
        for name in expected:
            assert_same(found[name].values[contour], expected[name].values[contour])
        assert (abs(found.log10_error - expected.log10_error) <= expected.uncertainty).all()
        assert (angle_between(found.phase, expected.phase) <= 3 * expected.uncertainty).all()
        return found

    return compare
