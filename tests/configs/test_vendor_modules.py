"""Modules as vendors publish them: with deviations, older revisions, other names and slips."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rfd_deploy.configs.validate import Validator
from rfd_deploy.errors import InputError
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.resources import YANG_DIR
from rfd_deploy.xmltree import parse_xml
from tests.platforms.support import TRANSIT, deviation_module, edited, sample, write


def own_copy(folder, pattern, change=lambda text: text):
    """The lab's small modules, less the mark that keeps them from counting as validation."""
    files = (YANG_DIR / "lab").glob(pattern)
    return write(folder, {change(f.name): change(f.read_text().partition("\n")[2]) for f in files})


def complaints(folders, platform, text=None):
    root = parse_xml(text or sample(platform)[1])
    return [found.message for found in Validator(folders).validate(platforms()[platform], root)]


def test_a_removed_path_is_refused_with_the_file_that_removes_it(tmp_path):
    models = own_copy(tmp_path / "models", "openconfig*")
    vendor = write(tmp_path / "vendor", {"a.yang": deviation_module(f"{TRANSIT}/lsp-next-hops")})
    (complaint,) = complaints([models, vendor], "openconfig")
    assert re.search(r"lsp-next-hops: .*a\.yang removes it; .*`openconfig-legacy`", complaint)
    assert complaints([models, vendor], "openconfig-legacy") == []


@pytest.mark.parametrize(("labels", "valid"), [("16..1048575", True), ("16..17", False)])
def test_a_narrowed_type_is_enforced(tmp_path, labels, valid):
    narrowed = f'replace {{ type uint32 {{ range "{labels}"; }} }}'
    text = deviation_module(f"{TRANSIT}/config/incoming-label", narrowed)
    write(own_copy(tmp_path, "openconfig*"), {"a.yang": text})
    assert (complaints([tmp_path], "openconfig") == []) == valid


def test_a_deviation_beside_another_copy_of_the_model_does_not_count(tmp_path):
    one, other = (own_copy(tmp_path / name, "openconfig*") for name in ("one", "other"))
    write(other, {"deviations/a.yang": deviation_module(TRANSIT)})
    assert complaints([one, other], "openconfig") == []
    assert complaints([other, one], "openconfig")


def test_a_deviation_module_that_is_cut_short_is_an_error(tmp_path):
    write(own_copy(tmp_path, "openconfig*"), {"a.yang": deviation_module(TRANSIT)[:-5]})
    with pytest.raises(InputError, match=r"a\.yang: this deviation module is not well-formed"):
        complaints([tmp_path], "openconfig")


def test_the_recorded_iosxe_deviation_refuses_the_published_model(reference, published, tmp_path):
    shutil.copy(next(reference.glob("recordings/iosxe/*.yang")), tmp_path)
    (complaint,) = complaints([published / "openconfig", tmp_path], "openconfig-legacy")
    assert "network-instance/mpls: " in complaint and "cisco-xe-openconfig-mpls-dev" in complaint


def test_an_older_revision_is_named_with_the_platform_that_suits_it(tmp_path):
    def age(text):
        text = re.sub(r"container lsp-next-hops \{.*?\n    \}\n", "", text, flags=re.DOTALL)
        return text.replace(
            "  import ietf", "  import openconfig-mpls { prefix m; }\n  import ietf"
        )

    old = 'module openconfig-mpls { namespace "urn:m"; prefix m; revision 2022-02-11; }'
    write(own_copy(tmp_path, "openconfig*", age), {"openconfig-mpls.yang": old})
    (complaint,) = complaints([tmp_path], "openconfig")
    assert (
        "revision 2022-02-11 of openconfig-mpls" in complaint and "openconfig-legacy" in complaint
    )
    assert complaints([tmp_path], "openconfig-legacy") == []


@pytest.mark.parametrize(
    "pattern",
    [
        "// as SR OS has it\n '^([0-9]+\\.){3}[0-9]+|' + '[0-9a-f:]+$'",
        '"([0-9]+\\.){3}[0-9]+|[0-9a-f:]+"',  # as IOS XE has it
    ],
)
def test_a_vendors_slip_in_a_pattern_refuses_only_what_it_was_meant_to(tmp_path, pattern):
    types = f"""module acme-types {{ yang-version 1.1; namespace "urn:t"; prefix t;
      description "It's no \\"pattern\\".";
      typedef ip-address {{ type string {{ pattern {pattern}; }} }} }}"""
    own_copy(tmp_path, "openconfig*", lambda text: text.replace("ietf-inet-types", "acme-types"))
    write(tmp_path, {"acme-types.yang": types})
    for platform in ("openconfig", "openconfig-legacy"):
        assert complaints([tmp_path], platform) == []
    wrong = edited(sample("openconfig")[1], r"198\.51", "198x51")
    assert "pattern" in complaints([tmp_path], "openconfig", wrong)[0]


@pytest.mark.parametrize("family", ["junos-qfx", "junos-es"])
def test_the_modules_of_another_junos_family_validate(tmp_path, family):
    own_copy(tmp_path, "junos*", lambda text: re.sub(r"junos(?=[-/]conf)", family, text))
    assert complaints([tmp_path], "junos") == []
    assert complaints([tmp_path], "junos", edited(sample("junos")[1], "<swap>", "<swap>-"))


@pytest.mark.slow
def test_modules_may_be_in_yin(tmp_path):
    """pyang writes them. One is imported, one is the platform's, and one deviates from it."""
    types = r"""module acme-types { namespace "urn:t"; prefix t;
      extension note { argument text { yin-element true; } } t:note 'x';
      typedef ip-address { description 'A "dotted"\n quad.';
        type string { pattern '([0-9]+\.){3}[0-9]+|[0-9a-f:]+' { error-message "Typo"; } } } }"""
    own_copy(tmp_path, "openconfig*", lambda text: text.replace("ietf-inet-types", "acme-types"))
    path = "/n:" + f"{TRANSIT}/config/next-hop".replace("/", "/n:")
    removal = f"""module acme {{ namespace "urn:a"; prefix a;
      import openconfig-network-instance {{ prefix n; }}
      deviation "{path}" {{ deviate not-supported; }} }}"""
    write(tmp_path, {"acme-types.yang": types, "acme.yang": removal})
    names = ["acme", "openconfig-network-instance", "acme-types"]
    for file in (tmp_path / f"{name}.yang" for name in names):
        pyang = [Path(sys.executable).with_name("pyang"), "-f", "yin", "-p", tmp_path, file]
        subprocess.run([*pyang, "-o", file.with_suffix(".yin")], check=True)
        file.unlink()
    assert complaints([tmp_path], "openconfig") == []
    wrong = edited(sample("openconfig")[1], r"198\.51", "198x51")
    assert "Typo" in complaints([tmp_path], "openconfig", wrong)[0]
    assert "acme.yin removes it" in complaints([tmp_path], "openconfig-legacy")[0]
    write(tmp_path, {"acme-types.yin": "<module"})
    with pytest.raises(InputError, match=r"acme-types\.yin"):
        complaints([tmp_path], "openconfig")
