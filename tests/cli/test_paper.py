import numpy as np
import pandas as pd
import pytest

import wavg_jax as wj
from tests.oracles import table


def test_figures_data_and_claims(wavg, tmp_path):
    claims = wavg("paper", "--out", tmp_path, "--json").json()["claims"]
    measured = " ".join(claim["measured"] for claim in claims)
    assert "the order holds at 551 of 551 N" in measured
    assert "(4,4) is worse than (2,2) at 361 of 361 N" in measured
    assert sum(not claim["holds"] for claim in claims) == 2
    assert len(list(tmp_path.glob("figure*.pdf"))) == 4

    early = pd.read_csv(tmp_path / "figure2_running.csv", index_col="N")
    late = pd.read_csv(tmp_path / "figure3_errors.csv", index_col="N")
    for row in table("three_spin").itertuples():
        key = f"p{row.p:g}_q{row.q:g}" if row.p else "unweighted"
        if row.N in early.index and f"average_{key}" in early:
            assert early[f"average_{key}"][row.N] == pytest.approx(row.average, rel=1e-5, abs=0)
        if row.N in late.index and f"log10_error_{key}" in late:
            assert late[f"log10_error_{key}"][row.N] == pytest.approx(np.log10(abs(row.average)))
    (tmp_path / "notes.txt").touch()
    assert wavg("paper", "--out", tmp_path).refused("holds something else")


def test_a_quantum_spec_in_continuous_time(wavg, tmp_path):
    H, state, A = wj.quantum.three_spin()
    np.savez(tmp_path / "model.npz", H=H, psi=state)
    np.save(tmp_path / "A.npy", A)
    spec = tmp_path / "spec.toml"
    spec.write_text(
        "pairs = {p = 1, q = 1}\nT = {start = 2.5, stop = 1e9, count = 40}\n[[signals]]\n"
        "kind = 'quantum'\nH = 'model.npz'\nstate = 'model.npz:psi'\nA = 'A.npy'"
    )
    command = "sweep", spec, "--out", tmp_path / "out", "--json"
    assert wavg(*command).json()["pairs"][0]["verdict"] == "confirmed"
    stored = wj.open_sweep(tmp_path / "out")
    assert stored.duration[0] == 2.5
    assert stored.gap.item() == pytest.approx(1 / np.pi)
    np.save(tmp_path / "A.npy", 2 * A)
    assert wavg(*command).refused("different spec")
    np.save(tmp_path / "A.npy", A.astype(object))
    assert wavg(*command).refused("A.npy", "pickles")
