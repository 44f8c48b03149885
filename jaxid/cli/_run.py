import argparse
from pathlib import Path
from typing import Any

from .._configure import configure
from ..report._atomic import staged
from ..report._outputs import write_outputs
from ..study._study import load_study


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("run", help="identify the model of a study file")
    parser.add_argument("study", type=Path)
    parser.add_argument("--out", type=Path, help="by default, STUDY-results")
    parser.add_argument("--seed", type=int, help="in place of the study's")
    parser.set_defaults(command=_run)


def _run(options: argparse.Namespace) -> None:
    folder = options.out or Path(f"{options.study.stem}-results")
    run_study(options.study, folder, options.seed)


def run_study(path: Path, folder: Path, seed: int | None = None) -> None:
    configure()
    study = load_study(path)
    with staged(folder):
        pass  # Finds out that the folder is unusable before the work, not after.
    posterior = study.run(seed=seed)
    print(posterior)
    write_outputs(posterior, folder, study.title, study._forecasts(posterior))
    print(f"\nWrote summary.json, result.nc and report.html to {folder}")
