"""File formats: one module each, with a `matches` test and a `parse` function."""

from ._base import Options, RawChannel, Source
from ._dispatch import parse

__all__ = ["Options", "RawChannel", "Source", "parse"]
