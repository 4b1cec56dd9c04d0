import pytest


@pytest.fixture
def average(wavg, tmp_path):
    def run(content, *options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return wavg("average", tmp_path / "data", "--json", *options)

    return run
