import argparse
from pathlib import Path
from typing import Any

from ..inference._evidence import compare_models
from ..report._storage import load


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "evidence", help="rank model classes by their evidence"
    )
    parser.add_argument(
        "results", type=Path, nargs="+", help='of studies run with name = "smc"'
    )
    parser.set_defaults(command=_evidence)


def _evidence(options: argparse.Namespace) -> None:
    print(compare_models({str(path): load(path) for path in options.results}))
