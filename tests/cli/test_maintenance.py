"""`plan --allow-degraded`, `show`, `what-if`, and what `diff` says of a weakening."""

import json
from dataclasses import replace

import pytest

from rfd_deploy.change.build import make_change
from rfd_deploy.change.model import Risk, RiskCause
from rfd_deploy.cli import console
from rfd_deploy.cli.views.devices.change import show_change
from rfd_deploy.cli.views.devices.deploy import Dialogue
from rfd_deploy.cli.views.planning.replan import show_savings
from rfd_deploy.deploy.outcome import Proposal
from rfd_deploy.inventory.loader import parse_inventory
from rfd_deploy.plan.directory import write_plan
from rfd_deploy.routing.model import Replan, Routing
from tests.change.networks import degraded, downgrade, fan, replanned, service, with_links
from tests.support import planned, run

RING = with_links(
    fan(service("bank", description="Card payments"), width=2),
    "s-m2",
    name="north",
    description="Leased from Acme",
)


@pytest.fixture
def folder(tmp_path):
    """The ring's plan, and an inventory in which one of its links is drained."""
    write_plan(planned(RING), tmp_path / "plan")
    (tmp_path / "drained.json").write_text(json.dumps(with_links(RING, "s-m1", drained=True)))
    return tmp_path


def test_a_drain_is_refused_until_degradation_is_allowed_and_then_named(folder):
    before = (folder / "plan/plan.json").read_text()
    refusal = run("plan", "drained.json", cwd=folder, expect=4).stderr
    assert "nothing has changed" in refusal and "--allow-degraded" in refusal
    assert (folder / "plan/plan.json").read_text() == before

    result = run("plan", "drained.json", "--allow-degraded", "--json", cwd=folder)
    (bank,) = json.loads(result.stdout)["services"]
    assert (bank["status"], bank["exposed_to"]) == ("degraded", ["m2-t", "north"])
    assert "does not fully protect bank" in result.stderr
    verified = run("verify", "plan", cwd=folder).stdout
    assert "bank (Card payments) is degraded" in verified
    assert "link north (s<->m2): Leased from Acme" in verified


def test_what_if_takes_several_names_after_one_flag(folder):
    def states(*arguments):
        return json.loads(run("what-if", "plan", *arguments, "--json", cwd=folder).stdout)

    exposed = states("--fail", "m1", "--pairs")
    assert exposed["services"] == [
        {"name": "bank", "state": "exposed", "exposed_to": ["m2-t", "north"]}
    ]
    assert exposed["pairs"] == [
        {"failed": ["m2-t", "north"], "down": ["bank"], "bandwidth_bps": 10**10}
    ]
    assert states("--fail", "s-m1", "north")["services"][0]["state"] == "down"
    assert (
        "did you mean 'north'"
        in run("what-if", "plan", "--fail", "nort", cwd=folder, expect=2).stderr
    )


def test_show_gives_ends_and_descriptions(folder):
    text = run("show", "plan", "north", cwd=folder).stdout
    assert all(words in text for words in ("north (s<->m2)", "Leased from Acme", "Card payments"))
    assert "s -> m1 -> t" in run("show", "plan", "bank", cwd=folder).stdout
    document = json.loads(run("show", "plan", "m1", "--json", cwd=folder).stdout)
    assert (document["kind"], document["services"][0]["state_if_failed"]) == ("node", "exposed")


def test_diff_warns_of_a_weakening_and_exits_as_before(tmp_path):
    for plan, name in zip(replanned(*downgrade()), ("old", "new"), strict=True):
        write_plan(plan, tmp_path / name)
    lines = run("diff", "new", "--against", "old", cwd=tmp_path).stdout.splitlines()
    assert lines[-2] == "WARNING: 1 service weakened in protection and delay."
    document = json.loads(run("diff", "new", "--against", "old", "--json", cwd=tmp_path).stdout)
    delay = {"service": "bank", "what": "delay", "before": 0.1, "after": 9.0}
    assert delay.items() < document["weakened"][1].items()


@pytest.mark.parametrize(
    ("before", "after", "everything", "sentence", "listed"),
    [
        ((), ("s-m1",), False, "could be cheaper even during the drain", False),
        ((), ("s-m1",), True, "1 service on a detour", True),
        (("s-m1", "s-m2"), ("s-m2",), False, "1 service still on a detour", True),
        ((), (), False, "1 service on a detour", True),
    ],
)
def test_a_service_is_still_on_a_detour_only_once_a_drain_is_lifted(
    capsys, before, after, everything, sentence, listed
):
    old, new = (parse_inventory(with_links(fan(), *each, drained=True)) for each in (before, after))
    replan = Replan((), (), (), {}, None, detours={"x": 7})
    show_savings(old, new, Routing({}, ()), replan, everything)
    shown = capsys.readouterr().out
    assert sentence in shown and ("--reoptimize-service x" in shown) == listed


@pytest.mark.parametrize("everything", [False, True])
def test_the_prompt_says_how_to_read_a_diff_that_it_only_counts(monkeypatch, capsys, everything):
    monkeypatch.setattr("rfd_deploy.cli.views.devices.change._ITEMS_UNASKED", 1)
    monkeypatch.setattr(console.out, "_force_terminal", True)
    monkeypatch.setattr(Dialogue, "ask", lambda *_: False)
    proposal = Proposal(make_change(planned(RING), {}), {}, True)
    Dialogue(yes=False, as_json=False, everything=everything).approve(proposal)
    assert ("--dry-run --all" in capsys.readouterr().err) != everything


def test_diff_fails_if_a_degraded_service_is_exposed_to_more_than_the_plan_says(folder):
    old = planned(RING)
    write_plan(degraded(with_links(RING, "s-m1", drained=True), old), folder / "new")
    config = folder / "new/configs/s.xml"
    config.write_text(config.read_text().replace(">north<", ">s-m1<", 1))
    result = run("diff", "new", "--against", "plan", "--json", cwd=folder, expect=4)
    assert json.loads(result.stdout)["degraded"] == {"bank": ["m2-t", "north"]}
    assert "protect 'bank' less than the plan says" in result.stderr


@pytest.mark.parametrize(("terminal", "lines"), [(True, 1), (False, 2)])
def test_services_that_run_the_same_risk_share_a_line_on_a_terminal(
    monkeypatch, capsys, terminal, lines
):
    monkeypatch.setattr(console.out, "_force_terminal", terminal)
    risks = tuple(Risk(name, RiskCause.DRAINED, "it returns") for name in "xy")
    show_change(replace(make_change(planned(RING), {}), risks=risks))
    shown = capsys.readouterr().out
    assert shown.count("NOT HITLESS") == lines and "'x'" in shown and "'y'" in shown
