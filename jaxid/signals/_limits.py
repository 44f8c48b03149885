"""Sizes past which a file is refused before it can exhaust memory."""

from .._errors import InputError

MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_SAMPLES = 250_000_000
MAX_CHANNELS = 10_000


def check_size(size: float, limit: int, what: str) -> None:
    """Refuse a `size` above `limit`; `what` is the plural of the thing counted."""
    if size > limit:
        raise InputError(
            f"{size:,.0f} {what} are more than the limit of {limit:,}. "
            "Split the data into smaller parts."
        )


def check_samples(count: float) -> None:
    """Refuse more samples than one file or record may hold."""
    check_size(count, MAX_SAMPLES, "samples")
