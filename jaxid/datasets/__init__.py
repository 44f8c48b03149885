"""Public records of real structures, fetched by checksum and with their credit."""

from ._fetch import Dataset, fetch, names

__all__ = ["Dataset", "fetch", "names"]
