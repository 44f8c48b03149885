from .analysis._added_sensor import suggest_sensor
from .analysis._damage import Comparison, compare
from .analysis._placement import Placement, rank_layouts
from .problem._autoregressive import AutoregressiveNoise
from .problem._kalman import KalmanNoise
from .problem._student import StudentNoise

__all__ = [
    "AutoregressiveNoise",
    "Comparison",
    "KalmanNoise",
    "Placement",
    "StudentNoise",
    "compare",
    "rank_layouts",
    "suggest_sensor",
]
