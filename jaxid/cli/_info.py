"""`jaxid info`: what a file holds."""

import json
import math
import os
import sys
from typing import Any

from ..signals._channels import Signal
from ..signals._csv import printable
from ..signals._read import read_channels
from ..signals._record import Record
from ..signals.formats import Options


def info(path: str | os.PathLike[str], *, as_json: bool, **read_options: Any) -> None:
    """Print the channels of a file, as a table or as JSON, with any warnings."""
    channels, warnings = read_channels(path, Options(**read_options))
    remarks = dict.fromkeys(note for signal in channels for note in signal.notes)
    notes = [note for note in remarks if note not in warnings]
    if as_json:
        described = [
            _describe(signal) | {"number": number}
            for signal, number in zip(channels, channels.numbers, strict=True)
        ]
        summary = {"channels": described, "warnings": warnings, "notes": notes}
        print(json.dumps(summary, indent=2, allow_nan=False))
        return
    lines = [repr(channels)]
    lines += [f"Warning: {printable(warning)}" for warning in warnings]
    lines += [f"Note: {printable(note)}" for note in notes]
    # A name may hold characters that the terminal's encoding lacks.
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding))


def _describe(signal: Signal) -> dict[str, Any]:
    described = {
        "name": signal.name,
        "samples": len(signal),
        "dt": None,
        "unit": signal.unit,
        "quantity": None,
        "peak": None if math.isnan(signal.peak) else signal.peak,
    }
    if isinstance(signal, Record):
        return described | {"dt": signal.dt, "quantity": signal.quantity}
    df = None
    if signal.frequencies is not None and len(signal) > 1:
        steps = signal.frequencies[1:] - signal.frequencies[:-1]
        df = (
            float(steps[0])
            if math.isclose(min(steps), max(steps), rel_tol=1e-3)
            else None
        )
    return described | {"quantity": "frequency_response", "df": df}
