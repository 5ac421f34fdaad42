"""Users' templates and platforms. The examples are those of docs/extending.md."""

import re
import tomllib

import pytest
import yaml

from rfd_deploy.errors import InputError, ProtectionError
from rfd_deploy.resources import TEMPLATE_DIR
from tests.platforms.support import MIXED, mixed_document, mixed_plan
from tests.support import ROOT, planned, run

JUNOS = "junos/config.xml.j2"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def install(folder, package, entry_points):
    """What pip leaves beside a package, so that `folder` can go on the path."""
    lines = "".join(f"{name} = {target}\n" for name, target in entry_points.items())
    files = {
        "METADATA": f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n",
        "entry_points.txt": f"[rfd_deploy.platforms]\n{lines}",
    }
    write(folder / f"{package}-1.0.dist-info", files)
    return {"PYTHONPATH": str(folder)}


def inventory_with(folder, **platforms):
    document = mixed_document()
    for node, platform in platforms.items():
        document["nodes"][node] = {"platform": platform}
    return write(folder, {"net.yaml": yaml.safe_dump(document)}) / "net.yaml"


@pytest.fixture
def examples(tmp_path):
    page = (ROOT / "docs/extending.md").read_text()
    return write(tmp_path, dict(re.findall(r"^`(\S+)`\n\n```\w+\n(.*?)^```", page, re.S | re.M)))


def test_the_documented_template(examples):
    run("plan", MIXED, "--templates", "my-templates", cwd=examples)
    configs = examples / "plan/configs"
    assert "<metric>10</metric>" in (configs / "pra.xml").read_text()
    assert (configs / "ham.xml").read_text() == mixed_plan().configs["ham"]


def test_the_documented_plugin(examples):
    project = tomllib.loads((examples / "rfd-acme/pyproject.toml").read_text())["project"]
    env = install(
        examples / "rfd-acme", "rfd_acme", project["entry-points"]["rfd_deploy.platforms"]
    )
    inventory = inventory_with(examples, fra="acme", pra="openconfig-base")
    run("plan", inventory, cwd=examples, env=env)
    assert "<name>Base</name>" in (examples / "plan/configs/pra.xml").read_text()

    config = examples / "plan/configs/fra.xml"
    config.write_text(config.read_text().replace("<out>", "<out>-", 1))
    assert "uint32" in run("verify", "plan", cwd=examples, env=env, expect=4).stdout
    assert "acme" in run("verify", "plan", cwd=examples, expect=2).stderr


def test_a_broken_plugin_harms_only_the_plans_that_use_it(tmp_path):
    source = (
        "from rfd_deploy.platforms.junos import Junos\n"
        "from rfd_deploy.platforms.base import Platform\n"
        "class Bare(Platform): name = 'bare'\n"
    )
    write(tmp_path, {"crashing.py": "1 / 0", "odd.py": source})
    points = {"crash": "crashing:X", "junos": "crashing:X", "bare": "odd:Bare", "twin": "odd:Junos"}
    env = install(tmp_path, "broken", points)
    run("plan", MIXED, "--templates", TEMPLATE_DIR, cwd=tmp_path, env=env)
    for name, cause in {"crash": "ZeroDivision", "bare": "`abilities`", "twin": "`name`"}.items():
        result = run("plan", inventory_with(tmp_path, fra=name), cwd=tmp_path, env=env, expect=2)
        assert f"platform '{name}'" in result.stderr and cause in result.stderr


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
    plan = planned(MIXED, templates=[write(tmp_path, {JUNOS: saved})])
    assert plan.configs == mixed_plan().configs


def test_a_template_that_misforwards_gives_no_plan(tmp_path):
    wrong = (TEMPLATE_DIR / JUNOS).read_text().replace("hop.label", "entry.label")
    with pytest.raises(ProtectionError, match="has no entry"):
        planned(MIXED, templates=[write(tmp_path, {JUNOS: wrong})])
