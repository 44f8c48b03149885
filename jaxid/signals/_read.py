"""Reading a file of any format, and joining what it says to what the user says."""

import dataclasses
import hashlib
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal, TypedDict, Unpack, overload

from .._errors import DataWarning, InputError, suggestion
from ._channels import Channels, Signal, find_channel
from ._limits import MAX_FILE_BYTES, check_size
from ._settle import settle
from ._units import quantity_of
from .formats import Options, RawChannel, Source, parse

Layout = Literal["columns", "rows", "wrapped"]


class _Keywords(TypedDict, total=False):
    unit: str | None
    quantity: str | None
    rate: float | None
    dt: float | None
    scale: float
    start: float | None
    df: float | None
    time: str | int | bool | None
    time_unit: str | None
    layout: Layout | None
    separator: str | None
    decimal: str | None
    skip_rows: int
    missing: float | str | None
    encoding: str | None
    sheet: str | int | None


@overload
def read(
    path: str | os.PathLike[str], *, channel: str | int, **options: Unpack[_Keywords]
) -> Signal: ...
@overload
def read(
    path: str | os.PathLike[str], *, channel: None = None, **options: Unpack[_Keywords]
) -> Signal | Channels: ...
def read(
    path: str | os.PathLike[str],
    *,
    channel: str | int | None = None,
    unit: str | None = None,
    quantity: str | None = None,
    rate: float | None = None,
    dt: float | None = None,
    scale: float = 1.0,
    start: float | None = None,
    df: float | None = None,
    time: str | int | bool | None = None,
    time_unit: str | None = None,
    layout: Layout | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    skip_rows: int = 0,
    missing: float | str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Signal | Channels:
    """Read a file of measurements, whose format is recognised by its content.

    Only `path` is needed where the file says the rest. A unit or a step is never
    guessed, and one that contradicts the file is an error. Doubtful data raises a
    `DataWarning`, which is also kept in the result's `notes`.

    Args:
        path: The file.
        channel: A name, or a number from 1 (the station's, where the file has one).
        unit: The unit of the values. With `scale`, it calibrates volts or counts.
        quantity: What is measured. It picks the velocity or displacement of a file
            that lists them beside acceleration.
        rate: Samples a second.
        dt: Seconds a sample, in place of `rate`.
        scale: A factor on the values; -1 reverses a sensor.
        start: The time of the first sample, in place of the file's times and clock.
        df: The step in hertz, from zero, of a frequency response listed without one.
        time: The name or number of the time column, or False to use none.
        time_unit: The unit of the time column, such as "ms".
        layout: Whether a table's "columns" or "rows" are its channels, or it holds
            one channel "wrapped" over several values a line.
        separator: The character between the cells of a text file; " " for blanks.
        decimal: The decimal mark of a text file, "." or ",".
        skip_rows: How many rows at the top of a table to ignore.
        missing: A value or word that stands for a missing sample, such as -999.
        encoding: The code page of a text file that is not Unicode or Windows-1252.
        sheet: The name or number of a workbook's sheet.

    Returns:
        A `Record` or `FrequencyResponse` if the file has one channel or `channel`
        is given, and otherwise `Channels`.
    """
    given = locals()
    options = Options(**{f.name: given[f.name] for f in dataclasses.fields(Options)})
    channels, doubts = read_channels(path, options)
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return next(iter(channels)) if len(channels) == 1 else channels


def read_channels(
    path: str | os.PathLike[str], options: Options
) -> tuple[Channels, list[str]]:
    """The chosen channels of a file, and the warnings about them."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"`path` must name a file, but is a {type(path).__name__}.")
    path = Path(path).expanduser()
    source = Source(path.name, _checked(path), options.encoding)
    try:
        # Hashing releases the interpreter's lock, so it runs beside the parser.
        with ThreadPoolExecutor(1) as pool:
            digest = pool.submit(_checksum, source)
            found = parse(source, options)
        chosen = choose(found, options)
        checksum = digest.result()
        settled = [settle(raw, options, path.name, checksum) for raw in chosen]
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error.__cause__
    signals = Channels([s for s, _ in settled], numbers=[r.number for r in chosen])
    return signals, list(dict.fromkeys(w for _, found in settled for w in found))


def _checksum(source: Source) -> str:
    with source.open() as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _checked(path: Path) -> Path:
    try:
        if path.is_file():
            check_size(path.stat().st_size, MAX_FILE_BYTES, f"bytes in {path.name}")
            path.open("rb").close()
            return path
        if path.exists():
            raise InputError(f"{path} is not a regular file. Name one file to read.")
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    hint = suggestion(path.name, beside)
    hint = hint if hint.endswith("?") else "Check the path."
    raise InputError(f"The file {path} does not exist. {hint}")


def choose(found: list[RawChannel], options: Options) -> list[RawChannel]:
    """The channel that the user asked for, or else all that the file lists."""
    listed = [raw for raw in found if not raw.auxiliary]
    for position, raw in enumerate(sorted(found, key=lambda raw: raw.auxiliary), 1):
        raw.number = raw.number or position
    # Archives give a channel's acceleration, velocity and displacement one number.
    if options.quantity and len({raw.number for raw in listed}) < len(listed):
        alike = [raw for raw in listed if quantity_of(raw.unit) == options.quantity]
        found = listed = alike or listed
    channel = options.channel
    if channel is None:
        return listed
    exact = [raw for raw in found if channel in (raw.name, raw.alias)]
    if len(exact) == 1:
        return exact
    names, numbers = [raw.name for raw in listed], [raw.number for raw in listed]
    return [listed[find_channel(channel, names, numbers)]]
