"""docs/walkthrough.md, run as a reader would, in a directory outside the checkout."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rfd_deploy.lab.lifecycle import stop_lab
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("netconfd")


def steps(page):
    """Each command of the console blocks, and a pattern for its output."""
    for block in re.findall(r"```console\n(.*?)```", page, re.S):
        for command, output in re.findall(r"^\$ (.*\n(?:> .*\n)*)((?:[^$].*\n)*)", block, re.M):
            pieces = re.split(r"\.\.\.\n?", output)
            yield command.replace("\n> ", "\n"), ".*".join(map(re.escape, pieces))


def test_the_walkthrough_runs_as_written(tmp_path):
    commands = list(steps((ROOT / "docs/walkthrough.md").read_text()))
    assert len(commands) > 15
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    try:
        for command, pattern in commands:
            ended = subprocess.run(
                ["bash", "-c", command],
                cwd=tmp_path,
                env={**os.environ, "PATH": path, "HOME": str(tmp_path), "SSH_AUTH_SOCK": ""},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                timeout=120,
            )
            assert ended.returncode == 0, f"{command}{ended.stdout}"
            assert re.fullmatch(pattern, ended.stdout, re.S), f"{command}{ended.stdout}"
    finally:
        stop_lab(tmp_path / ".rfd-lab")
