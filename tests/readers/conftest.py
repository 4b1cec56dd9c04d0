import pytest


@pytest.fixture
def average(wavg, tmp_path):
    """Runs `wavg average --json` on a file of the given text or bytes, whose name has no suffix."""

    def run(content, *options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return wavg("average", path, "--json", *options)

    return run
