"""Measurements that need a process of their own: memory, cores and precision."""

import importlib
import json
import os
import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def in_fresh_process(
    function: Callable[..., Any],
    *arguments: Any,
    cores: int | None = None,
    **options: Any,
) -> Any:
    """`function(*arguments)` after `jaxid.configure(**options)`; all must suit JSON."""
    call = [function.__module__, function.__name__, arguments, cores, options]
    finished = subprocess.run(
        [sys.executable, "-m", __name__, json.dumps(call)],
        cwd=Path(__file__).parents[2],
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        capture_output=True,
        text=True,
    )
    if finished.returncode:
        raise RuntimeError(f"{function.__name__} failed:\n{finished.stderr}")
    return json.loads(finished.stdout.splitlines()[-1])


def peak_gigabytes() -> float:
    """The most memory that this whole process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage also counts the parent before the fork.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


if __name__ == "__main__":
    module, name, arguments, cores, options = json.loads(sys.argv[1])
    if cores is not None:  # Before any library starts its threads.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    importlib.import_module("jaxid").configure(**options)
    print(json.dumps(getattr(importlib.import_module(module), name)(*arguments)))
