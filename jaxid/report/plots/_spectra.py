"""Spectra, as far as plots need them."""

import numpy as np

from ...signals._units import is_unit, si_equivalent
from ._canvas import Axes, Series, label, logarithmic, with_unit

_BANDS = 400


def amplitude_spectrum(samples: Series, dt: float) -> tuple[Series, Series]:
    """The Fourier amplitude, as its RMS over bands of equal relative width.

    Unlike Welch's estimate it needs no window, which would fade an earthquake's start.
    """
    centred = np.nan_to_num(samples - np.nanmean(samples))
    power = np.abs(np.fft.rfft(centred)[1:] * dt) ** 2
    frequencies = np.fft.rfftfreq(len(samples), dt)[1:]
    starts = np.unique(np.geomspace(1, len(power), _BANDS).astype(int)) - 1
    counts = np.diff(starts, append=len(power))
    return (
        np.add.reduceat(frequencies, starts) / counts,
        np.sqrt(np.add.reduceat(power, starts) / counts),
    )


def draw_spectra(
    axes: Axes, curves: list[tuple[Series, dict]], dt: float, unit: str | None
) -> None:
    """Each curve in its style, over the four decades under the first one's peak."""
    label(axes, "frequency (Hz)", with_unit("Fourier amplitude", _times_second(unit)))
    first = curves[0][0]
    if np.count_nonzero(np.isfinite(first)) < 4 or not np.nanstd(first) > 0:
        return
    logarithmic(axes, "xy")
    spectra = [amplitude_spectrum(samples, dt) for samples, _ in curves]
    for spectrum, (_, style) in zip(spectra, curves, strict=True):
        axes.plot(*spectrum, **style)
    frequencies, amplitude = spectra[0]
    top = max(np.max(each) for _, each in spectra)
    floor = max(1e-4 * amplitude.max(), 0.5 * amplitude.min())
    seen = frequencies[amplitude >= floor]
    axes.set_ylim(floor, 2 * top)
    if seen[-1] > seen[0]:
        axes.set_xlim(
            max(seen[0], min(seen[-1] / 300, frequencies[amplitude.argmax()] / 4)),
            seen[-1],
        )


def _times_second(unit: str | None) -> str | None:
    if unit is None:
        return None
    if is_unit(unit) and (si := si_equivalent(unit, seconds=1))[0] == 1:
        return si[1]
    return f"{unit}*s"
