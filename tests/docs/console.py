"""Runs the `console` blocks of a page of the manual, and compares what they print.

In a block, `$ ` starts a command, `> ` continues it, and `...` stands for any output.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

from rfd_deploy.lab.lifecycle import stop_lab
from tests.support import ROOT


def steps(page):
    """Each command of the console blocks, and a pattern for its output."""
    for block in re.findall(r"```console\n(.*?)```", page, re.S):
        for command, output in re.findall(r"^\$ (.*\n(?:> .*\n)*)((?:[^$].*\n)*)", block, re.M):
            pieces = re.split(r"\.\.\.\n?", output)
            yield command.replace("\n> ", "\n"), ".*".join(map(re.escape, pieces))


def run_page(name, folder):
    """Run a page in a folder, and return how many commands it had."""
    commands = list(steps((ROOT / "docs" / name).read_text()))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    try:
        for command, pattern in commands:
            ended = subprocess.run(
                ["bash", "-c", command],
                cwd=folder,
                env={**os.environ, "PATH": path, "HOME": str(folder), "SSH_AUTH_SOCK": ""},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                timeout=120,
            )
            assert ended.returncode == 0, f"{command}{ended.stdout}"
            assert re.fullmatch(pattern, ended.stdout, re.S), f"{command}{ended.stdout}"
    finally:
        stop_lab(folder / ".rfd-lab")
    return len(commands)
