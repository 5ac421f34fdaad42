"""Every function, class, attribute and option of release 0.1.0 is still offered."""

import copy
import json
import re
from pathlib import Path

import pytest

from tests.compatibility.surface import command_options, describe, follow

RELEASED = json.loads((Path(__file__).parent / "samples/interface-0.1.0.json").read_text())


def breaks(released, now):
    """The ways in which a program written for one description would fail with the other."""
    found = [
        f"{name} is gone"
        for key in ("attributes", "values", "signatures")
        for name in released.get(key, ())
        if name not in now.get(key, ())
    ]
    for name, old in released.get("signatures", {}).items():
        new = now.get("signatures", {}).get(name, old)
        positional = [each for each in old if each[1] != "KEYWORD_ONLY"]
        if new[: len(positional)] != positional or any(each not in new for each in old):
            found.append(f"the parameters of {name}() changed")
        if any(each[2] == "required" for each in new if each not in old):
            found.append(f"{name}() needs a new argument")
    return found


@pytest.mark.parametrize("released", RELEASED["objects"], ids=lambda each: each["path"])
def test_a_released_object_offers_all_that_it_did(released):
    path = released["path"]
    candidates = [describe(thing, named="/" not in path) for thing in follow(path)]
    assert min((breaks(released, now) for now in candidates), key=len) == []


def test_every_released_command_keeps_its_options():
    now = command_options()
    for command, options in RELEASED["commands"].items():
        assert set(options) <= set(now[command]), command


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda now: now["attributes"].remove("pause"), "pause is gone"),
        (lambda now: now["signatures"][""].reverse(), "parameters .* changed"),
        (lambda now: now["signatures"][""].append(["x", "KEYWORD_ONLY", "required"]), "new arg"),
    ],
)
def test_the_comparison_notices_a_break(damage, complaint):
    (released,) = [each for each in RELEASED["objects"] if each["path"] == "rfd_deploy:Options"]
    now = copy.deepcopy(released)
    damage(now)
    assert re.search(complaint, " ".join(breaks(released, now)))
