import json
from collections.abc import Sequence
from pathlib import Path

from ..inference._posterior import Posterior
from ._atomic import staged
from ._forecast import Forecast
from ._html import report_html
from ._storage import write_netcdf


def write_outputs(
    posterior: Posterior, folder: Path, title: str, forecasts: Sequence[Forecast] = ()
) -> None:
    """Write a run's three files. Earlier ones stay until all three are complete."""
    with staged(folder) as scratch:
        write_netcdf(posterior, scratch / "result.nc")
        page = report_html(posterior, title, forecasts)
        (scratch / "report.html").write_text(page, "utf-8")
        summary = json.dumps(posterior.summary(), indent=1)
        (scratch / "summary.json").write_text(summary + "\n", "utf-8")
