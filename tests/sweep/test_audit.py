import pytest

import wavg_jax as wj
from wavg_jax._sweep import chunks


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
