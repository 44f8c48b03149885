import sys
from typing import Any

from tqdm import tqdm


def progress_bar(label: str, total: int | None, shown: bool | None) -> Any:
    """A tqdm bar; `shown=None` shows it in terminals and notebooks only."""
    if shown is None:
        shown = "ipykernel" in sys.modules or sys.stderr.isatty()
    return tqdm(desc=label, total=total, disable=not shown, leave=False, unit="")
