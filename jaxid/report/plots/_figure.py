"""The one module that needs matplotlib in order to load."""

import io
import math
from collections.abc import Sequence
from typing import Any

from matplotlib import figure, ticker


class Figure(figure.Figure):
    """Shows in a notebook without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


class WholeNumbers(ticker.Formatter):
    """Each tick's whole value, with no offset or factor to overlook in a corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.6g}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        largest = max(map(abs, values), default=1.0)
        if self.axis is not None and getattr(self.axis, "get_scale", str)() == "log":
            return [_short(x, not 1e-3 <= x < 1e5) for x in values]
        exponents = not 1e-3 <= largest < 1e5
        return [_short(x * (abs(x) > 1e-12 * largest), exponents) for x in values]


class Decades(ticker.Locator):
    """At most six round numbers on a logarithmic axis."""

    def __call__(self) -> list[float]:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        if vmin <= 0 or vmax < 4 * vmin:
            return list(ticker.MaxNLocator(4).tick_values(vmin, vmax))
        powers = range(math.floor(math.log10(vmin)), math.ceil(math.log10(vmax)) + 1)
        for steps in ((1, 2, 5), (1, 3), (1,)):
            ticks = [s * 10.0**p for p in powers for s in steps]
            ticks = [tick for tick in ticks if vmin <= tick <= vmax]
            if len(ticks) <= 6:
                break
        return ticks[:: math.ceil(len(ticks) / 6) or 1]

    def nonsingular(self, v0: float, v1: float) -> Any:
        return ticker.LogLocator.nonsingular(self, v0, v1)


def _short(x: float, exponent: bool) -> str:
    if x == 0:
        return "0"
    if not exponent:
        return f"{x:.10g}".replace("-", "−")
    digits, power = f"{x:.9e}".split("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(power)}".replace("-", "−")
