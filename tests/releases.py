"""An earlier commit's source, to run beside this one."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
ALL = ("4b82959", "aaad47e")
LATEST = ALL[-1]


def unpack(commit, folder):
    """Put a commit's package in `folder`, and return that."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit, "stream"], cwd=ROOT)
    subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    return Path(folder)


def python(source, *arguments):
    """Run Python with the package in the folder `source`."""
    line, environment = [sys.executable, "-P", *map(str, arguments)], {"PYTHONPATH": str(source)}
    return subprocess.run(line, env=os.environ | environment, capture_output=True, text=True)
