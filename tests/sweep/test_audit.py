import numpy as np
import pytest

import wavg_jax as wj
from wavg_jax._sweep import audit, chunks


@pytest.mark.parametrize("field", ["log10_error", "phase"])
def test_a_wrong_engine_fails_the_run_and_the_data_stay(wavg, spec, tmp_path, monkeypatch, field):
    def wrong(*job, right=chunks.compute):
        table = right(*job)
        return table._replace(**{field: getattr(table, field) + 1e-3})

    monkeypatch.setattr(chunks, "compute", wrong)
    outcome = wavg("sweep", spec, "--out", tmp_path / "out")
    assert outcome.status == 1
    assert "the audit failed" in outcome.err
    assert wj.open_sweep(tmp_path / "out").log10_error.notnull().all()
    assert "do not publish" in (tmp_path / "out" / "report.html").read_text()
    with pytest.raises(RuntimeError, match="audit failed"):
        wj.run_sweep(spec, tmp_path / "out")


SMALL = """
pairs = [[1, 1]]
N = { values = [40, 60] }
signals = [{ kind = "random", count = 1 }]
"""


@pytest.mark.parametrize("field", ["log10_error", "phase", "uncertainty"])
@pytest.mark.parametrize("engine", ["stored", "reference"])
def test_nan_fails_the_audit(tmp_path, monkeypatch, engine, field):
    def spoiled(right):
        def compute(*job):
            table = right(*job)
            return table._replace(**{field: getattr(table, field) * np.nan})

        return compute

    if engine == "stored":
        monkeypatch.setattr(chunks, "compute", spoiled(chunks.compute))
    else:
        # Only the audit's view of the reference engine is spoiled.
        monkeypatch.setattr(audit, "compute", spoiled(audit.compute))
    (tmp_path / "spec.toml").write_text(SMALL)
    with pytest.raises(RuntimeError, match="audit failed: 2 of 2"):
        wj.run_sweep(tmp_path / "spec.toml", tmp_path / "out")
