import argparse
from pathlib import Path
from typing import Any

from .._configure import configure
from ..analysis._added_sensor import suggest_sensor
from ..report._storage import load
from ..study._placement import rank_planned_layouts
from ..study._study import load_study


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("place", help="rank places for sensors")
    parser.add_argument("study", type=Path, help="a plan of layouts, or a study")
    parser.add_argument(
        "--result", type=Path, help="the study's result, to rank sensors to add to it"
    )
    parser.set_defaults(command=_place)


def _place(options: argparse.Namespace) -> None:
    configure()
    if options.result is None:
        print(rank_planned_layouts(options.study))
    else:
        problem = load_study(options.study).problem
        print(suggest_sensor(load(options.result, problem=problem)))
