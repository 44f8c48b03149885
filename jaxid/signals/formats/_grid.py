"""Rows of cells, from a text file or a sheet: finding the table and reading it."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ..._errors import InputError
from ._dialect import DATE, TIMESTAMP, Dialect

Row = list[str]
# A column holds numbers, complex numbers, timestamps, dates, or words.
NUMBER, COMPLEX, CLOCK, DAY, WORD = "ncTdw"


@dataclasses.dataclass
class Body:
    """The cells of a table, by column: arrays of numbers, or lists of text."""

    columns: list[np.ndarray | Sequence[str]]
    last_width: int  # How many cells the last row has; the others are NaN.
    blank_rows: int = 0
    warnings: list[str] = dataclasses.field(default_factory=list)


def _kind(cell: str, dialect: Dialect) -> str | None:
    """What a cell holds, or None if it is empty or marked as missing."""
    if (value := dialect.number(cell)) is not None:
        return None if math.isnan(value) else NUMBER
    if TIMESTAMP.fullmatch(cell):
        return CLOCK
    if DATE.fullmatch(cell):
        return DAY
    return WORD if _complex(cell) is None else COMPLEX


def _complex(cell: str) -> complex | None:
    if not any(map(str.isdigit, cell)):
        return None
    try:
        return complex(cell.replace(" ", "").replace("i", "j"))
    except ValueError:
        return None


def find_table(rows: list[Row], dialect: Dialect) -> tuple[int, str]:
    """The index of the first row of data, and the kind of each column."""
    kinds = {
        index: [_kind(cell, dialect) for cell in row]
        for index, row in enumerate(rows)
        if any(row)
    }
    numeric = [i for i, row in kinds.items() if NUMBER in row or COMPLEX in row]
    if not numeric:
        raise InputError(
            "The file holds no rows of numbers, and is in no format that jaxid knows."
        )
    pure = [i for i in numeric if WORD not in kinds[i]]
    typical = pure if 2 * len(pure) >= len(numeric) or len(numeric) < 8 else numeric
    typical = (typical or numeric)[-200:]
    width = Counter(len(rows[i]) for i in typical).most_common(1)[0][0]
    full = [i for i in typical if len(rows[i]) == width]
    pattern = ""
    for column in range(width):
        seen = Counter(kind for i in full if (kind := kinds[i][column]))
        pattern += (
            COMPLEX
            if COMPLEX in seen
            else max(seen, key=seen.__getitem__, default=NUMBER)
        )

    def fits(index: int) -> bool:
        row = kinds[index]
        return len(row) >= width - (not any(rows[i][-1] for i in full)) and all(
            kind in (None, wanted)
            or wanted == WORD
            or {kind, wanted} == {NUMBER, COMPLEX}
            for kind, wanted in zip(row, pattern, strict=False)
        )

    first = next((i for i in numeric if fits(i)), full[0])
    # Rows of missing values just above the first number are samples too.
    while first - 1 in kinds and not any(kinds[first - 1]) and fits(first - 1):
        if set(rows[first - 1]) <= {"-", "--", ""}:
            break
        first -= 1
    above = kinds.get(first - 1, [])
    if (
        WORD in above
        and 2 * above.count(NUMBER) > len(above)
        and first - 1 == min(kinds)
    ):
        if above[0] == NUMBER:  # A damaged first row, not a header: report it.
            first -= 1
    elif _numbers_the_columns(rows[first], [rows[i] for i in full[-5:]]):
        first += 1
    return first, pattern


def _numbers_the_columns(row: Row, data: list[Row]) -> bool:
    """Whether a row is "0, 1, 2" over decimals, as pandas heads an unnamed table."""
    cells = row[1:] if not row[0] else row
    counts = [[str(n) for n in range(k, k + len(cells))] for k in (0, 1)]
    decimals = all("." in cell for other in data for cell in other[-len(cells) :])
    return cells in counts and (len(cells) > 2 or not row[0]) and decimals


def read_body(rows: Iterable[tuple[int, Row]], pattern: str, dialect: Dialect) -> Body:
    """Convert numbered rows, refusing any that would put a value in a wrong place."""
    kept: list[Row] = []
    lines: list[int] = []
    blank_rows = pending = 0
    for line, row in rows:
        if not any(row) and row != [""]:
            pending += 1
            continue
        kept.append(row)
        lines.append(line)
        blank_rows, pending = blank_rows + pending, 0
    warnings = _drop_footer(kept, lines, pattern, dialect)
    width = len(pattern)
    needed = max(len(row) - (not row[-1]) for row in kept[:200] if len(row) <= width)
    last_width = min(len(kept[-1]), width)
    for line, row in zip(lines, kept, strict=True):
        if len(row) != width:
            if any(row[width:]) or (len(row) < needed and line != lines[-1]):
                raise InputError(
                    f"Line {line} has {len(row)} cells where the table has {width}. "
                    "Mend it, or give `separator`, `decimal` or `skip_rows`."
                )
            row[:] = (row + [""] * width)[:width]
    columns: list[np.ndarray | Sequence[str]] = [
        _convert(cells, kind, lines, dialect) if kind in (NUMBER, COMPLEX) else cells
        for cells, kind in zip(zip(*kept, strict=True), pattern, strict=True)
    ]
    return Body(columns, last_width, blank_rows, warnings)


def _drop_footer(
    rows: list[Row], lines: list[int], pattern: str, dialect: Dialect
) -> list[str]:
    """Remove closing rows that begin with a word, such as "End" or "Mean"."""
    dropped = None
    while len(rows) > 1 and pattern[0] != WORD:
        first = next((cell for cell in rows[-1] if cell), "")
        if _kind(first, dialect) != WORD or first[0] in "+-.0123456789":
            break
        dropped = (lines.pop(), " ".join(rows.pop()).strip()[:40])
    if dropped is None:
        return []
    return [f"The rows from line {dropped[0]} on ({dropped[1]!r}) were not read."]


def _convert(
    cells: Sequence[str], kind: str, lines: list[int], dialect: Dialect
) -> np.ndarray:
    if kind == NUMBER and dialect.decimal == "." and dialect.missing is None:
        try:
            if "_" not in "".join(cells):  # Python would read "1_0" as ten.
                return np.array(cells, dtype=float)
        except ValueError:
            pass
    values = []
    for line, cell in zip(lines, cells, strict=True):
        value: complex | None = dialect.number(cell)
        if value is None and kind == COMPLEX:
            value = _complex(cell)
        if value is None:
            raise InputError(
                f"Line {line} has {cell[:40]!r} where a number is due. Mend it, or give "
                "`missing` if it marks a missing sample, `decimal` if the decimal "
                f"mark is not {dialect.decimal!r}, or `skip_rows` if it is a header."
            )
        values.append(value)
    return np.array(values, dtype=complex if kind == COMPLEX else float)
