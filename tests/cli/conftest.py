import pandas as pd
import pytest


@pytest.fixture
def csv(tmp_path):
    """Writes some named columns to a file, and gives its path."""

    def write(**columns):
        path = tmp_path / "data.csv"
        pd.DataFrame(columns).to_csv(path, index=False)
        return path

    return write
