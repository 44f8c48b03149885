"""Access to the real records, which are kept outside the repository."""

import os
from pathlib import Path

import pytest

_ROOT = Path(os.environ.get("JAXID_SHARED", Path(__file__).parents[2] / "shared"))


def shared_path(relative):
    """A path under the shared folder; skips the calling test where it is absent."""
    path = _ROOT / relative
    if not path.exists():
        pytest.skip(f"needs the real records ({relative}); set JAXID_SHARED")
    return path
