"""Delimited text, as people and programs save it."""

import io
import re
from collections.abc import Iterator

import numpy as np

from ..._errors import InputError
from .._limits import check_samples
from ._base import Options, RawChannel, Source
from ._dialect import COMMENT_MARKS, Dialect, is_comment, sniff
from ._fortran import decimals, is_cut_short
from ._grid import COMPLEX, NUMBER, Body, Row, find_table, read_body
from ._layout import table_channels

_HEAD_LINES = 1000
_HEAD_BYTES = 2**20
_LARGE_BYTES = 4 * 2**20  # Below this, importing pandas costs more than it saves.
_TRAILING_COMMENT = re.compile(r"\s+(#(?!N/A|[A-Z/0]+[!?])|//).*")


def parse(source: Source, options: Options) -> list[RawChannel]:
    data = source.utf8
    if re.search(rb"[\x00-\x08]", data[:4096]):
        raise InputError(
            "The file is binary, in no format that jaxid knows. Export it as CSV."
        )
    stream = io.BytesIO(data)
    for _ in zip(range(options.skip_rows), stream, strict=False):
        pass
    offsets, lines = [], []
    while len(lines) < _HEAD_LINES and (len(lines) < 20 or offsets[-1] < _HEAD_BYTES):
        offsets.append(stream.tell())
        if not (raw := stream.readline()):
            break
        lines.append(raw.decode().rstrip("\n"))
    dialect = sniff(lines or [""], options)
    first, pattern = find_table([_cells(line, dialect) for line in lines], dialect)
    check_samples(len(data) / (len(lines[first]) + 1) * len(pattern) / 2)
    data, cut = _without_cut_value(data, dialect)
    body = None
    if len(data) > _LARGE_BYTES and COMPLEX not in pattern and len(lines) > 20:
        body = _read_quickly(data, offsets[first], pattern, dialect, lines[first:])
    if body is None:
        rows = _rows(data[offsets[first] :], options.skip_rows + first + 1, dialect)
        body = read_body(rows, pattern, dialect)
    body.warnings += cut
    prose = [line for line in lines[:first] if re.search(r"\w", line)]
    prose = [line for line in prose if not re.match(r'"?sep=', line, re.I)]
    header = [_labels(line, dialect, len(pattern)) for line in prose]
    return table_channels(header, prose, body, pattern, options)


def _cells(line: str, dialect: Dialect) -> Row:
    if not line.strip() or is_comment(line):
        return []
    if "#" in line or "//" in line:
        line = _TRAILING_COMMENT.sub("", line)
    return dialect.split(line)


def _rows(data: bytes, first_line: int, dialect: Dialect) -> Iterator[tuple[int, Row]]:
    for number, line in enumerate(data.decode().split("\n"), first_line):
        if not is_comment(line):
            yield number, _cells(line, dialect)


def _labels(line: str, dialect: Dialect, width: int) -> Row:
    """The cells of a header line, which may be commented out or hold blanks."""
    commented = is_comment(line) and line[:2] != "#" + dialect.separator.strip()
    if commented:
        line = line.strip().lstrip("".join(COMMENT_MARKS) + " ")
    if dialect.separator != " ":
        return dialect.split(line)
    if width == 1 and not commented:
        return [line.strip().strip('"')]
    # Blanks part the labels, except before a unit or within brackets or quotes.
    words = re.findall(r'"[^"]*"|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?|\S+', line)
    for cells in (words, re.split(r"\s{2,}|\t|,", line.strip()), line.split()):
        if len(cells) == width:
            return [cell.strip(' ",') for cell in cells]
    return [line, *[""] * width, line]  # Too wide to be taken for labels.


def _without_cut_value(data: bytes, dialect: Dialect) -> tuple[bytes, list[str]]:
    """Drop a last line that stops in the middle of a number, or warn that it may."""
    if data.endswith(b"\n"):
        return data, []
    ending = data[-32768:].decode(errors="ignore").split("\n")[-200:]
    *before, last = (_cells(line, dialect) for line in ending)
    if not last or not re.fullmatch(r"[-+.,\deEdD]+", last[-1]):
        return data, []
    above = [row[len(last) - 1] for row in before if len(row) >= len(last)]
    above = [cell for cell in above if dialect.number(cell) is not None]
    if is_cut_short(last[-1], above):
        warning = f"The file stops within a value, {last[-1]!r}; that row was left out."
        return data[: data.rfind(b"\n") + 1], [warning]
    if above and decimals(last[-1]) < np.median([decimals(cell) for cell in above]):
        return data, [f"The file stops at {last[-1]!r}, which may be cut short."]
    return data, []


def _read_quickly(
    data: bytes, offset: int, pattern: str, dialect: Dialect, head: list[str]
) -> Body | None:
    """The table by pandas' compiled parser, or None if it needs a closer look."""
    import pandas as pd

    stream = io.BytesIO(data)
    stream.seek(offset)
    # The quick conversion keeps 17 digits, and counts leading zeros among them.
    padded = any(re.search(r"[.,]0{6}\d{12}", line) for line in head)
    try:
        frame = pd.read_csv(
            stream,
            sep=r"\s+" if dialect.separator == " " else dialect.separator,
            decimal=dialect.decimal,
            header=None,
            dtype={i: float if k == NUMBER else object for i, k in enumerate(pattern)},
            skipinitialspace=True,
            skip_blank_lines=False,
            float_precision="round_trip" if padded else None,
        )
    except ValueError:
        return None
    if frame.shape[1] != len(pattern) or dialect.missing is not None:
        return None
    absent = frame.isna().to_numpy()
    if absent.any():
        # pandas pads short and blank rows with NaN, which hides them among real gaps.
        filled = len(frame) - int(absent[::-1].all(axis=1).argmin())
        frame, absent = frame[:filled], absent[:filled]
        separators = data.count(dialect.separator.encode(), offset)
        whole = dialect.separator != " " and separators == filled * (len(pattern) - 1)
        if absent.any() and (not whole or absent.all(axis=1).any()):
            return None
    columns = [
        frame[i].to_numpy(np.float64)
        if kind == NUMBER
        else frame[i].fillna("").tolist()
        for i, kind in enumerate(pattern)
    ]
    return Body(columns, len(pattern))
