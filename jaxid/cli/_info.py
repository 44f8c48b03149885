"""`jaxid info`: what a file holds."""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..signals._channels import Signal
from ..signals._csv import printable
from ..signals._read import read_channels
from ..signals._record import Record
from ..signals.formats import Options


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


_FLAGS: dict[str, tuple[Callable[[str], Any], str]] = {
    "channel": (str, "a name or a number"),
    "unit": (str, "the unit, if the file states none"),
    "quantity": (str, "such as velocity, in a file that lists several"),
    "rate": (float, "samples a second"),
    "dt": (float, "seconds a sample"),
    "scale": (float, "a factor on the values"),
    "df": (float, "the step in hertz of a frequency response"),
    "time": (lambda text: text != "false" and text, "the time column, or false"),
    "time_unit": (str, "the unit of the time column"),
    "layout": (str, "columns, rows or wrapped"),
    "separator": (str, "the character between cells"),
    "decimal": (str, "the decimal mark"),
    "skip_rows": (int, "rows to ignore at the top"),
    "missing": (_number_or_word, "the mark of a missing sample"),
    "encoding": (str, "the code page"),
    "sheet": (str, "a sheet's name or number"),
}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("info", help="list the channels of a record file")
    parser.add_argument("file", type=Path)
    parser.add_argument("--json", action="store_true", help="print JSON")
    for name, (convert, meaning) in _FLAGS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=convert, help=meaning)
    parser.set_defaults(command=_run)


def _run(options: argparse.Namespace) -> None:
    given = {k: v for k, v in vars(options).items() if k in _FLAGS and v is not None}
    info(options.file, as_json=options.json, **given)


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
