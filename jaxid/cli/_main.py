import argparse
import importlib
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import DataWarning, InputError
from .._version import __version__
from ._info import info

# Each of these modules has an `add_commands(commands)`.
_COMMANDS = ("_demo", "_run", "_init", "_check", "_forward", "_compare")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Exits with 0, 2 on bad input, or 130 when interrupted."""
    parser = argparse.ArgumentParser(
        prog="jaxid", description="Identify structures from vibration records."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name in _COMMANDS:
        if (Path(__file__).parent / f"{name}.py").exists():
            importlib.import_module(f"{__package__}.{name}").add_commands(commands)
    _add_info(commands)
    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = _show_warning
            return options.command(options) or 0
    except InputError as error:
        print(f"jaxid: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("jaxid: interrupted; earlier results are unchanged.", file=sys.stderr)
        return 130


def _add_info(commands: Any) -> None:
    parser = commands.add_parser("info", help="list the channels of a record file")
    parser.add_argument("file", type=Path)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(
        command=lambda options: info(options.file, as_json=options.json)
    )


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"jaxid: warning: {message}", file=sys.stderr)
