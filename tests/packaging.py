"""Install jaxid as users do, and run it outside the checkout.

`python -m tests.packaging` checks a wheel; with `git`, an install from a git URL; with
`lowest`, a wheel with every dependency at its lower bound.
"""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.shared import _ROOT as SHARED

CHECKOUT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]


def main(source="wheel"):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def run(*command):
            subprocess.run([str(word) for word in command], check=True, cwd=folder)

        def summary(name):
            return json.loads((folder / name / "summary.json").read_text())

        if source == "git":
            wanted = [f"git+{CHECKOUT.as_uri()}"]
        else:
            run(*UV, "build", "--wheel", "--out-dir", folder, CHECKOUT)
            wanted = list(folder.glob("*.whl"))
        if source == "lowest":
            project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())[
                "project"
            ]
            wanted += [re.sub(">=", "==", each) for each in project["dependencies"]]
        run(*UV, "venv", "--python", sys.executable, "env")
        run(*UV, "pip", "install", "--python", "env", *wanted)

        assert list(folder.glob("env/lib/*/site-packages/jaxid/py.typed"))
        run("env/bin/jaxid", "demo", "--out", "demo")
        assert summary("demo")["verdict"] == "multiple_optima"
        if (study := SHARED / "studies" / "overpass.toml").exists():
            run("env/bin/python", "-m", "jaxid", "run", study, "--out", "real")
            assert abs(summary("real")["modes"][0]["frequency_hz"] - 2.58) < 0.03
        else:
            print("The real study was skipped: its records are absent.")
    print(f"The {source} install works.")


if __name__ == "__main__":
    main(*sys.argv[1:])
