"""Validation against the published schemas, and finding them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rfd_deploy.configs.validate import Validator
from rfd_deploy.errors import InputError
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.resources import YANG_DIR
from rfd_deploy.xmltree import parse_xml, to_text
from tests.platforms.support import (
    AWKWARD_NAMES,
    MIXED,
    SHARED,
    cross_connect,
    edited,
    foreign,
    relay,
    render,
    sample,
)
from tests.support import program, run

pytestmark = pytest.mark.xdist_group(__name__)  # its tests share the loaded schemas


def validate(validator, name, text=None):
    return validator.validate(platforms()[name], parse_xml(text or sample(name)[1]))


def test_the_mixed_plan_passes_the_published_schemas(published, tmp_path):
    run("plan", MIXED, "--out", tmp_path / "plan", "--yang-path", published)
    checked = run("verify", tmp_path / "plan", "--yang-path", published, "--json")
    assert json.loads(checked.stdout)["unvalidated"] == []
    unchecked = run("verify", tmp_path / "plan")
    assert "unvalidated" in unchecked.stdout + unchecked.stderr


@pytest.mark.parametrize("name", SHARED)
def test_every_kind_of_entry_and_name_is_valid(validator, name):
    entries = [cross_connect(1000000 + n, service) for n, service in enumerate(AWKWARD_NAMES)]
    if name == "ietf-detnet":
        kinds = [(True, False), (False, True), (True, True)]
        entries += [relay(99 + n, merges=m, splits=s) for n, (m, s) in enumerate(kinds)]
    assert validate(validator, name, render(name, *entries)) == []


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("ietf-detnet", "-out-a</sub-layer>", "-out-z</sub-layer>"),
        ("openconfig", "<ip-address>", "<ip-address>x"),
        ("openconfig-legacy", "<push-label>", "<push-label>9999999"),
        ("junos", "<description>", "<description>" + "x" * 80),
        ("iosxr", "<interface>", "<interface>not a port"),
    ],
)
def test_a_violation_names_its_service(validator, name, pattern, replacement):
    (violation,) = validate(validator, name, edited(sample(name)[1], pattern, replacement))
    assert violation.service == "bank-dr"


def test_the_operators_part_is_supplied_and_not_judged(validator):
    platform, text = sample("openconfig")
    bare = edited(text, r"<config>\s*<name>DEFAULT.*?</config>", "")
    with_port = edited(bare, "<ip-address>", r"<interface>Ethernet1</interface>\g<0>")
    assert validate(validator, "openconfig", with_port) == []

    platform, text = sample("ietf-detnet")
    root = parse_xml(text)
    theirs = edited(
        foreign("ietf-detnet", 77), "</name>", "</name><traffic-profile>gold</traffic-profile>"
    )
    root[0][-1].extend(parse_xml(theirs)[0][0])
    before = to_text(root)
    assert validator.validate(platform, root) == []
    assert to_text(root) == before


@pytest.mark.parametrize(
    ("name", "folder", "options"),
    [
        ("ietf-detnet", "detnet", ["-t", "edit"]),
        ("openconfig", "openconfig", ["-t", "config"]),
        ("openconfig-legacy", "openconfig", ["-t", "config"]),
        ("junos", "junos", ["-t", "config"]),
        ("iosxr", "iosxr", ["-t", "config"]),
    ],
)
def test_yanglint_accepts_a_config_as_the_docs_say(published, tmp_path, name, folder, options):
    platform, text = sample(name)
    data = "\n".join(text.splitlines()[2:-1])
    modules = [next((published / folder).glob(f"{m.name}[.@]*")) for m in platform.modules]
    imports = [Path(sys.prefix, "share/yang/modules")] if folder in ("detnet", "iosxr") else ()
    paths = [f"-p{path}" for path in (published / folder, *imports)]
    command = [program("yanglint"), "-ii", *options, *paths, *modules, tmp_path / "data.xml"]
    for content, valid in [
        (data, True),
        (edited(data, "<(label|push-label|swap|in-label)>", r"<x/>\g<0>"), False),
    ]:
        (tmp_path / "data.xml").write_text(content)
        result = subprocess.run(command, capture_output=True, text=True)
        assert (result.returncode == 0) == valid, result.stderr


@pytest.mark.parametrize("name", SHARED)
def test_without_the_published_module_a_config_is_unvalidated(name, tmp_path):
    for path in ([], [tmp_path], [YANG_DIR]):  # The last one holds the lab's stand-ins.
        assert validate(Validator(path), name) is None


def test_modules_are_found_at_any_depth_and_through_links(published, tmp_path):
    (tmp_path / "a/b").mkdir(parents=True)
    (tmp_path / "a/b/c").symlink_to(published / "detnet")
    assert validate(Validator([tmp_path]), "ietf-detnet") == []


def test_a_missing_import_is_named(published, tmp_path):
    shutil.copy(next(published.glob("detnet/ietf-detnet*")), tmp_path)
    with pytest.raises(InputError, match=r"ietf-detnet.*does not load.*ieee802-dot1q-types"):
        validate(Validator([tmp_path]), "ietf-detnet")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "does not load"),
        (b"<html>Not found</html>", "does not load"),
        (b"\xff\xfe\x80module", "does not load"),
        (b'module ietf-detnet { namespace "urn:x"; prefix d; revision 2020-01-01; }', "2024-10-28"),
    ],
)
def test_an_unusable_module_is_named(tmp_path, content, message):
    (tmp_path / "ietf-detnet.yang").write_bytes(content)
    with pytest.raises(InputError, match=rf"ietf-detnet\.yang: .*{message}"):
        validate(Validator([tmp_path]), "ietf-detnet")


def test_a_missing_folder_is_an_error(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such folder"):
        Validator([tmp_path / "absent"])
