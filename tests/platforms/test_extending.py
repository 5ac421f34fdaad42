"""Users' templates and platforms. The examples are those of docs/how-to/extending.md."""

import re
import shutil
import tomllib

import pytest
import yaml

from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.live import verify_live
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError, ProtectionError
from rfd_deploy.plan.directory import read_plan
from rfd_deploy.plan.verify import verify_plan
from rfd_deploy.resources import TEMPLATE_DIR
from tests.lab.support import running_lab
from tests.platforms.support import MIXED, installed, mixed_document, mixed_plan, write
from tests.support import ROOT, planned, run

JUNOS = "junos/config.xml.j2"


def inventory_with(folder, **platforms):
    document = mixed_document()
    for node, platform in platforms.items():
        document["nodes"][node] = {"platform": platform}
    return write(folder, {"net.yaml": yaml.safe_dump(document)}) / "net.yaml"


@pytest.fixture(params=["the manual", "release 0.1.0"])
def examples(request, tmp_path):
    if request.param != "the manual":
        released = ROOT / "tests/compatibility/samples/extending-0.1.0"
        return shutil.copytree(released, tmp_path, dirs_exist_ok=True)
    page = (ROOT / "docs/how-to/extending.md").read_text()
    return write(tmp_path, dict(re.findall(r"^`(\S+)`\n\n```\w+\n(.*?)^```", page, re.S | re.M)))


def test_the_documented_template_override_works(examples):
    run("plan", MIXED, "--templates", "my-templates", cwd=examples)
    configs = examples / "plan/configs"
    assert "<metric>10</metric>" in (configs / "pra.xml").read_text()
    assert (configs / "ham.xml").read_text() == planned(MIXED).configs["ham"]


def test_the_documented_plugin_plans_and_applies(examples):
    project = tomllib.loads((examples / "rfd-acme/pyproject.toml").read_text())["project"]
    points = project["entry-points"]["rfd_deploy.platforms"]
    with installed(examples / "rfd-acme", "rfd_acme", points):
        run("plan", inventory_with(examples, fra="acme", pra="openconfig-base"), cwd=examples)
        plan = read_plan(examples / "plan")
        assert "<name>Base</name>" in plan.configs["pra"]
        with running_lab(plan) as lab:
            options = Options(devices=lab.access, state_dir=examples / "state")
            apply(plan, options)
            assert verify_live(plan, options).ok

        spoiled = plan.configs["fra"].replace("<out>", "<out>-", 1)
        assert "uint32" in str(verify_plan(plan, {**plan.configs, "fra": spoiled}).findings)
    with pytest.raises(InputError, match="acme"):
        verify_plan(read_plan(examples / "plan"))


def test_a_broken_plugin_harms_only_the_plans_that_use_it(tmp_path):
    source = (
        "from rfd_deploy.platforms.junos import Junos\n"
        "from rfd_deploy.platforms.base import Platform\n"
        "class Bare(Platform): name = 'bare'\n"
    )
    write(tmp_path, {"crashing.py": "1 / 0", "odd.py": source})
    points = {"crash": "crashing:X", "junos": "crashing:X", "bare": "odd:Bare", "twin": "odd:Junos"}
    causes = {"crash": "ZeroDivision", "bare": "`abilities`", "twin": "`name`"}
    with installed(tmp_path, "broken", points):
        assert planned(mixed_document(), templates=[TEMPLATE_DIR]).configs == mixed_plan().configs
        for name, cause in causes.items():
            with pytest.raises(InputError, match=f"platform '{name}'.*{cause}"):
                planned(inventory_with(tmp_path, fra=name))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "there is no such folder"),
        ({"junos/config.xml": ""}, "holds no template"),
        ({"juno/config.xml.j2": ""}, f"overrides nothing; did you mean '{JUNOS}'"),
        ({"config.xml.j2": ""}, "config.xml.j2: this template overrides nothing"),
        ({JUNOS: "\n{% for %}"}, f"{JUNOS}:2: bad template syntax"),
        ({JUNOS: "\n{{ 1 | nope }}"}, f"{JUNOS}:2: .*nope"),
        ({JUNOS: "\n\n{{ nod }}"}, f"{JUNOS}:3: cannot render node 'ber': 'nod' is undefined"),
        ({JUNOS: "{{ node.nam }}"}, f"{JUNOS}:1: .*no attribute 'nam'"),
        ({JUNOS: "{% include 'part.j2' %}", "part.j2": "\n{{ 1 / 0 }}"}, "part.j2:2: .*ZeroDiv"),
        ({JUNOS: "{% include 'gone.j2' %}"}, f"{JUNOS}:1: .*no template gone.j2"),
        ({JUNOS: f"{{% include '{JUNOS}' %}}"}, f"{JUNOS}:1: .*RecursionError"),
        ({JUNOS: b"\n\xfc"}, f"{JUNOS}:2: this is not UTF-8"),
        ({JUNOS: "<config>"}, f"{JUNOS}: .*not well-formed"),
        ({JUNOS: "<config/>"}, f"{JUNOS}: .*no NETCONF <config>"),
    ],
)
def test_a_faulty_template_is_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        planned(MIXED, templates=[write(tmp_path / "templates", files)])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_template_saved_on_windows_gives_the_same_plan(tmp_path, encoding):
    saved = (TEMPLATE_DIR / JUNOS).read_text().replace("\n", "\r\n").encode(encoding)
    plan = planned(mixed_document(), templates=[write(tmp_path, {JUNOS: saved})])
    assert plan.configs == mixed_plan().configs


def test_a_template_that_misforwards_gives_no_plan(tmp_path):
    wrong = (TEMPLATE_DIR / JUNOS).read_text().replace("hop.label", "entry.label")
    with pytest.raises(ProtectionError, match="has no entry"):
        planned(MIXED, templates=[write(tmp_path, {JUNOS: wrong})])
