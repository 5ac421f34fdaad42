"""What tests of every part share."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "inventory"
PROGRAM = [sys.executable, "-m", "rfd_deploy"]


def _skip_if_quick():
    if os.environ.get("RFD_TEST_TIER") == "quick":
        pytest.skip("the quick tier starts no program")


def program(name):
    """The path of a system program. The test skips if it is missing."""
    _skip_if_quick()
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path


def run(*args, expect=0, cwd=None, env=None, timeout=240):
    """Run rfd-deploy as a user would, with no terminal, and check its exit code."""
    _skip_if_quick()
    result = subprocess.run(
        [*PROGRAM, *map(str, args)],
        cwd=cwd,
        env={**os.environ, "RFD_DEBUG": "1", **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=timeout,
    )
    assert "Traceback" not in result.stderr, result.stderr
    if expect is not None:
        assert result.returncode == expect, f"{result.stdout}\n{result.stderr}"
    return result


def planned(source, previous=None, **options):
    """The plan of an inventory: a document or a path."""
    from rfd_deploy.inventory.loader import parse_inventory
    from rfd_deploy.plan.planner import load_inventory, make_plan
    from rfd_deploy.platforms.registry import abilities

    is_document = isinstance(source, dict)
    inventory = parse_inventory(source, abilities()) if is_document else load_inventory(source)
    return make_plan(inventory, previous, **options)[0]
