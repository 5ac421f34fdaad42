import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from rfd_deploy.change.build import change_against, make_change
from rfd_deploy.change.file import save_change
from rfd_deploy.change.state import plan_state
from rfd_deploy.errors import InputError
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.report.html import render_html
from rfd_deploy.report.review import make_review
from tests.change.networks import fan, with_links
from tests.support import ROOT, planned, program, run


def test_the_same_input_gives_the_same_bytes(folder):
    first = run("report", "plan", "--against", "old", cwd=folder, env={"PYTHONHASHSEED": "1"})
    arguments = folder / "plan", "--against", folder / "old", "--out", folder / "r.html", "--json"
    second = run("report", *arguments, env={"PYTHONHASHSEED": "2"})
    assert first.stdout == (folder / "r.html").read_text(encoding="utf-8")
    summary = json.loads(second.stdout)
    assert summary["digest"] in first.stdout and summary["verdict"]["ok"]
    assert summary["services"]["removed"] == ["gov-voice"]


def test_a_plan_that_does_not_verify_says_so_at_the_top(folder):
    config = folder / "plan/configs/berlin.xml"
    config.write_text(config.read_text().replace("<out-label>", "<out-label>9", 1))
    run("report", "plan", "--out", "r.md", cwd=folder, expect=4)
    text = (folder / "r.md").read_text(encoding="utf-8")
    assert text.startswith("## Change review: Do not apply") and "berlin" in text[:900]


def test_a_config_that_is_no_xml_is_reported_too(backbone):
    plan = replace(backbone[1], configs={**backbone[1].configs, "berlin": "<config"})
    assert "Do not apply" in render_html(make_review(plan, backbone[0]))


def test_a_saved_change_is_not_overwritten_or_compared_again(backbone, tmp_path):
    change = change_against(backbone[1], backbone[0])
    save_change(change, tmp_path / "c.json")
    assert "overwrite" in run("report", "c.json", "--out", "c.json", cwd=tmp_path, expect=2).stderr
    with pytest.raises(InputError, match="--against"):
        make_review(change, backbone[0])


def test_loads_before_and_after_are_the_same_from_devices_and_from_a_plan():
    old = planned(fan())
    new = planned(with_links(fan(), "s-m1", drained=True), old)
    for review in (make_review(new, old), make_review(make_change(new, plan_state(old)))):
        loads = {row.link.name: (row.before, row.after) for row in review.links}
        assert (loads["s-m1"], loads["s-m2"], loads["s-m4"]) == ((5e9, 0), (5e9, 5e9), (0, 5e9))
        assert (review.services[0].old_delay, review.services[0].delay) == ("2.00", "3.00")


def test_the_ci_job_of_the_docs(tmp_path):
    program("git")
    (job,) = re.findall(
        r"```yaml\n(.*?)```", (ROOT / "docs/how-to/review.md").read_text(), re.DOTALL
    )
    steps = {step.get("name"): step for step in yaml.safe_load(job)["jobs"]["review"]["steps"]}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def shell(script):
        env = {"PATH": path, "BASE": "HEAD~1", "HOME": str(tmp_path)}
        subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=env, check=True)

    plan = None
    for document in (fan(), with_links(fan(), "s-m1", drained=True)):
        (tmp_path / "inventory.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
        plan = planned(document, plan)
        write_plan(plan, tmp_path / "plan")
        shell("git init -q; git add .; git -c user.name=n -c user.email=n@example.org commit -qm m")
    shell(steps["Plan, diff and report"]["run"])
    text = (tmp_path / "review.md").read_text(encoding="utf-8")
    assert "| x | moved |" in text and "rfd-deploy verify change.json --live" in text
