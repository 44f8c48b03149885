"""Whether a table's channels are its columns or its rows, or it wraps one channel."""

import re

import numpy as np

from ..._errors import InputError
from .._csv import FORMULA_MARKS
from ._base import Options, RawChannel, count_warnings
from ._dialect import DATE, NO_TABLE
from ._fortran import NUMBER
from ._grid import CLOCK, DAY, WORD, Body
from ._header import Statements, read_labels, read_statements, split_label
from ._table import Column, has_axis, to_channels
from ._timestamps import clock_column


def table_channels(
    header: list[list[str]],
    prose: list[str],
    body: Body,
    pattern: str,
    options: Options,
) -> list[RawChannel]:
    """The channels of a table; `header` is the rows above it, `prose` their text."""
    width = len(pattern)
    while width > 1 and _is_empty(body.columns[width - 1]):  # Trailing separators.
        if header and any(header[-1][width - 1 : width]):
            break
        width -= 1
    labels, units, used = read_labels(header, width)
    stated = read_statements("\n".join(prose[: len(prose) - used * (width > 1)]))
    if width == 1 and read_statements(labels[0]) != read_statements(""):
        labels = [""]
    columns = _columns(body, pattern[:width], labels, units)
    layout = options.layout or _infer(columns, body, pattern, stated, options)
    warnings = list(body.warnings)
    if layout == "wrapped":
        values = np.column_stack([column.values for column in columns]).ravel()
        values = values[: len(values) - np.isnan(values[::-1][:width]).argmin()]
        names = body.columns[0] if pattern[0] == WORD else [""]
        name, unit = split_label(str(names[0]))
        columns = [Column(name, values, unit)]
    elif layout == "rows":
        rows = np.column_stack([column.values for column in columns])
        names = body.columns[0] if pattern[0] == WORD else [""] * len(rows)
        columns = [_labelled(n, "", row) for n, row in zip(names, rows, strict=True)]
    elif body.last_width < width:
        warnings.append("The last row is incomplete; the file may be cut short.")
    # Any sentence with a number in it would pass for a table of one or two rows.
    if len(columns[0].values) < (3 if WORD in pattern else 2):
        raise InputError(NO_TABLE)
    channels = to_channels(columns, options)
    worded = [labels[i] or str(i + 1) for i in range(width) if pattern[i] == WORD]
    if worded and layout == "columns":
        for channel in channels:
            channel.notes.append(f"Columns of text were not read: {', '.join(worded)}.")
    for row in header[-3:] if not used else header[-used - 3 : -used]:
        if any(row) and all(re.fullmatch(rf"({NUMBER})?", cell) for cell in row):
            cells = " ".join(dict.fromkeys(row))
            warnings.append(f"The numbers above the table were not read: {cells}.")
    if channels and channels[0].dt is None and body.blank_rows:
        warnings.append(
            f"{body.blank_rows} blank rows among the data were skipped. If they stand "
            "for missing samples, write NaN in them."
        )
    for channel in channels:
        if stated.dt and channel.dt and abs(stated.dt / channel.dt - 1) > 0.01:
            raise InputError(
                f"The header gives a step of {stated.dt:g} s but the time column has "
                f"{channel.dt:g} s. Give `time_unit`, or `time=false` to trust the "
                "header, or `skip_rows` to trust the column."
            )
        channel.dt = channel.dt or stated.dt
        channel.unit = channel.unit or stated.unit
        channel.warnings += warnings + count_warnings(stated.count, len(channel.values))
    return channels


def _is_empty(cells: object) -> bool:
    return (
        isinstance(cells, np.ndarray) and np.isnan(cells[0]) and np.isnan(cells).all()
    )


def _labelled(label: str, unit: str, values: np.ndarray) -> Column:
    # CSV exports put a quote before a name that a spreadsheet would run as a formula.
    if label[:1] == "'" and label[1:2] in FORMULA_MARKS:
        label = label[1:]
    name, own = split_label(label)
    return Column(name, values, unit or own, label)


def _columns(
    body: Body, pattern: str, labels: list[str], units: list[str]
) -> list[Column]:
    columns = []
    for index, kind in enumerate(pattern):
        cells = body.columns[index]
        if kind == CLOCK:
            stamps = list(cells)
            if DAY in pattern and not DATE.match(stamps[0]):
                days = body.columns[pattern.index(DAY)]
                stamps = [f"{d} {c}" for d, c in zip(days, stamps, strict=True)]
            columns.append(clock_column(labels[index], stamps))
        elif isinstance(cells, np.ndarray) and (labels[index] or not _is_empty(cells)):
            columns.append(_labelled(labels[index], units[index], cells))
    if not columns:
        raise InputError("The table holds no column of numbers.")
    return columns


def _infer(
    columns: list[Column],
    body: Body,
    pattern: str,
    stated: Statements,
    options: Options,
) -> str:
    rows, width = len(columns[0].values), len(columns)
    named = any(column.name or column.unit or column.is_clock for column in columns)
    if width == 1 or (named and not stated.wrapped) or options.time is not None:
        return "columns"
    if rows == 1:
        return "wrapped"
    table = np.column_stack([column.values[:1000] for column in columns])
    across, down = _roughness(table.ravel()), _roughness(table)
    counted = stated.count is not None and abs(stated.count - rows * width) < width
    if counted and stated.count != rows:
        return "wrapped"
    if has_axis(columns) and not across < 0.7 * down:
        return "columns"
    if stated.wrapped or (body.last_width < width and across < 0.7 * down):
        return "wrapped"
    if pattern[0] == WORD and width > rows:
        return "rows"
    if across < 0.7 * down or body.last_width < width or width > max(rows, 16):
        raise InputError(
            f"The table has {rows} rows of {width} values and no names, so its order "
            "is not clear. Give `layout`: 'wrapped' for one channel with several "
            "samples a line, 'columns' or 'rows' for one channel in each."
        )
    return "columns"


def _roughness(values: np.ndarray) -> float:
    """The mean jump from each row, or value, to the next."""
    jumps = np.abs(np.diff(values, axis=0))
    jumps = jumps[np.isfinite(jumps)]
    return float(jumps.mean()) if jumps.size else 0.0
