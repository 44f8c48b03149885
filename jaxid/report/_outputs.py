import json
from pathlib import Path

from ..inference._posterior import Posterior
from ._atomic import staged
from ._html import report_html
from ._storage import write_netcdf


def write_outputs(posterior: Posterior, folder: Path, title: str) -> None:
    """Write a run's three files. Earlier ones stay until all three are complete."""
    with staged(folder) as scratch:
        write_netcdf(posterior, scratch / "result.nc")
        (scratch / "report.html").write_text(report_html(posterior, title), "utf-8")
        summary = json.dumps(posterior.summary(), indent=1)
        (scratch / "summary.json").write_text(summary + "\n", "utf-8")
