"""`wavg average` on a text file of a million rows, start-up aside, beside `pandas.read_csv`."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from wavg_jax._cli.average import average

from .harness import Row, race


def run() -> list[Row]:
    n = np.arange(10**6)
    frame = pd.DataFrame(
        {"t": n / 100, "x": np.cos(n), "y": np.sin(n * 2**0.5), "z": np.cos(n) ** 2}
    )

    def command(path: Path) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            average(path)

    with tempfile.TemporaryDirectory() as folder:
        long = Path(folder, "long.csv")
        short = Path(folder, "short.csv")
        frame.to_csv(long, index=False)
        frame[: 10**5].to_csv(short, index=False)
        lines = long.read_text().splitlines(keepends=True)
        noted = Path(folder, "noted.csv")
        for i in range(99, len(lines), 100):
            lines[i] += f"# step {i}\n"
        noted.write_text("".join(lines))
        ours, pandas, tenth, comments = race(
            lambda: command(long),
            lambda: pd.read_csv(long),
            lambda: command(short),
            lambda: command(noted),
            repeats=7,
        )
    slower = comments.median / ours.median
    ratio = ours.median / pandas.median
    growth = ours.median / tenth.median
    workload = "reader: `wavg average`, 10⁶ rows × 4"
    rival = f"`pandas.read_csv` alone: {pandas}"
    return [
        Row(workload, str(ours), rival, f"{ratio:.2f}× the time", "≤ 2×", ratio <= 2),
        Row(
            "reader, a comment after every 100 rows",
            str(comments),
            f"none: {ours}",
            f"{slower:.2f}× the time",
            "≤ 3×",
            slower <= 3,
        ),
        Row(
            "reader",
            str(ours),
            f"10⁵ rows: {tenth}",
            f"{growth:.1f}× the time",
            "≈ 10×",
            growth <= 13,
        ),
    ]
