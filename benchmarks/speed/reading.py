"""Reading ten million rows of text, against `pandas.read_csv`."""

import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._figures import Figure, timed
from jaxid.signals import read

_ROWS = 10_000_000
_BLOCK = 100_000
_ROUNDS = 3


def _write(path: Path, rows: int) -> None:
    """A time column and one channel of noise, at 1 kHz."""
    noise = np.random.default_rng(0).standard_normal(rows)
    with path.open("w") as file:
        file.write("time (s),roof (m/s^2)\n")
        for first in range(0, rows, _BLOCK):
            block = enumerate(noise[first : first + _BLOCK].tolist(), first)
            file.write("".join([f"{i / 1000:.3f},{x:.6e}\n" for i, x in block]))


def _peak_bytes(function: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        _write(large, _ROWS)
        _write(small, _ROWS // 10)
        calls: list[Callable[[], object]] = [
            lambda: read(large),
            lambda: pd.read_csv(large),
            lambda: read(small),
        ]
        # Taking turns exposes each to the same load on the machine.
        rounds = [[timed(call) for call in calls] for _ in range(_ROUNDS)]
        ours, peer, tenth = np.min(rounds, axis=0).tolist()
        memory, tenth_memory = _peak_bytes(calls[0]), _peak_bytes(calls[2])
        size = large.stat().st_size
    return [
        Figure(
            "reading 10 million rows: time over pandas.read_csv",
            ours / peer,
            at_most=1.5,
            note=f"{ours:.2f} s against {peer:.2f} s, for {size / 1e6:.0f} MB",
        ),
        Figure(
            "reading: time a row, 10 million rows over 1 million",
            ours / tenth / 10,
            at_most=1.3,
            note="1 is linear growth",
        ),
        Figure(
            "reading: peak memory a row, 10 million rows over 1 million",
            memory / tenth_memory / 10,
            at_most=1.3,
            note=f"{memory / size:.1f} times the file's size",
        ),
    ]
