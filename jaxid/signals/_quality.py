"""Signs that a sensor or a recorder failed."""

import numpy as np

from ._filters import Samples


def quality_warnings(samples: Samples) -> list[str]:
    """A sentence for each fault found: missing samples, a dead channel, clipping."""
    found = []
    low, high = samples.min(), samples.max()
    if np.isnan(low):
        missing = np.isnan(samples)
        if missing.all():
            return ["Every sample is missing: the channel is dead."]
        found.append(
            f"{missing.sum()} of {len(samples)} samples are missing, the first being "
            f"sample {missing.argmax() + 1}."
        )
        samples = samples[~missing]
        low, high = samples.min(), samples.max()
    if low == high and len(samples) > 3:
        return [*found, f"Every sample is {low:g}: the channel seems dead."]
    for limit in (low, high):
        if count := _clipped(samples, limit):
            found.append(f"{count} samples sit at {limit:g}: the signal seems clipped.")
    return found


def _clipped(samples: Samples, limit: float) -> int:
    """How many samples are pinned at an extreme, if more than a smooth peak explains."""
    at_limit = np.flatnonzero(samples == limit)
    # A signal that rests at zero, such as a pulse, is not clipped there.
    if len(at_limit) < 3 or limit == 0:
        return 0
    distance = np.abs(samples[samples != limit] - limit)
    levels = np.unique(distance[:100_000])
    if len(levels) < 8:  # A switch or a square wave.
        return 0
    # Rounding flattens a true peak too, but then the levels beside it are as crowded.
    resolution = np.diff(levels, prepend=0).min()
    beside = np.count_nonzero(distance < 3.5 * resolution)
    if len(at_limit) <= 3 * beside:
        return 0
    flat = (at_limit[2:] - at_limit[:-2] == 2).any()
    # A sampled sine repeats its peak exactly, but repeats its other values as often.
    repeats = min(len(distance), 100_000) / len(levels)
    scale = max(1, len(distance) / 100_000)
    return len(at_limit) if flat or len(at_limit) > 5 * repeats * scale else 0
