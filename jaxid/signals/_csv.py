"""Writing columns as CSV that reads back exactly and is safe in a spreadsheet."""

import os
import secrets
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._errors import InputError

FORMULA_MARKS = ("=", "+", "-", "@", "'")
_BLOCK = 50_000


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in text)


def heading(name: str, unit: str | None) -> str:
    """The quoted cell above a column."""
    text = printable(f"{name} [{unit}]" if unit else name).strip()
    # The apostrophe keeps a spreadsheet from running a name as a formula.
    text = f"'{text}" if text.startswith(FORMULA_MARKS) else text
    return '"' + text.replace('"', '""') + '"'


def write_csv(
    path: str | os.PathLike[str], headings: Sequence[str], columns: Sequence[np.ndarray]
) -> None:
    """Write the file whole, or leave what was there."""
    path = Path(path).expanduser()
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    top = ",".join(headings) + "\n"
    # Excel reads UTF-8 only after a byte-order mark.
    encoding = "ascii" if top.isascii() else "utf-8-sig"
    try:
        with draft.open("x", encoding=encoding, newline="") as file:
            file.write(top)
            for first in range(0, len(columns[0]), _BLOCK):
                cells = (map(repr, c[first : first + _BLOCK].tolist()) for c in columns)
                file.writelines(
                    ",".join(row) + "\n" for row in zip(*cells, strict=True)
                )
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if draft.exists():
            draft.unlink()
