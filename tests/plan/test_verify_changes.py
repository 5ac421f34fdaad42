"""A re-plan and a review validate the entries that change, and trace all."""

import re
from dataclasses import replace

import pytest

from rfd_deploy.change.build import change_against, make_change
from rfd_deploy.change.state import plan_state
from rfd_deploy.configs.validate import Validator
from rfd_deploy.forwarding.verdict import Fault
from rfd_deploy.plan.model import parsed_config
from rfd_deploy.plan.verify import verify_changes, verify_plan
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.report.review import make_review
from rfd_deploy.resources import TEMPLATE_DIR
from rfd_deploy.xmltree import parse_xml
from tests.plan.networks import island, service, three_paths
from tests.support import planned

ONE, BOTH = three_paths([service("one")]), three_paths([service("one"), service("two")])


@pytest.fixture(scope="module")
def plans():
    old = planned(ONE)
    return old, planned(BOTH, old)


@pytest.fixture
def validated(monkeypatch):
    """Gives the services of which libyang has seen an entry."""
    seen, accepts = [], Validator.accepts
    monkeypatch.setattr(Validator, "accepts", lambda *args: seen.append(args[2]) or accepts(*args))
    return lambda: {name for name in ("one", "two") if f"<service>{name}<" in "".join(seen)}


def edited(plan, name, old, new):
    """With a replacement in what `t` has from the start of a service's decoder on."""
    text = plan.configs["t"]
    start = text.index(f"<decoder>\n      <service>{name}<")
    assert old in text[start:]
    text = text[:start] + text[start:].replace(old, new, 1)
    return replace(plan, configs={**plan.configs, "t": text})


def beyond_the_schema(plan, name):
    """Only the schema has anything against so long a time."""
    return edited(plan, name, "<reset-after>1000<", "<reset-after>99000<")


def test_a_replan_validates_only_the_new_service(plans, validated):
    planned(BOTH, plans[0])
    assert validated() == {"two"}


@pytest.mark.parametrize("what", ["service", "link", "node", "labels", "templates"])
def test_a_replan_validates_a_service_whose_entries_may_differ(plans, validated, what, tmp_path):
    old, document, options = plans[0], three_paths([service("one"), service("two")]), {}
    if what == "service":
        document["services"][0]["bandwidth"] = "11G"
    elif what == "link":
        document["links"][0]["delay_ms"] = 7
    elif what == "node":
        document["nodes"]["x"] = {"labels": "16-99"}
    elif what == "labels":
        old = replace(old, labels={key: (16,) * len(held) for key, held in old.labels.items()})
    else:
        (tmp_path / "rfd").mkdir()
        (tmp_path / "rfd/config.xml.j2").write_text(
            (TEMPLATE_DIR / "rfd/config.xml.j2").read_text()
        )
        options = {"templates": [tmp_path]}
    planned(document, old, **options)
    assert validated() == {"one", "two"}


def test_a_review_validates_only_the_new_service(plans, validated):
    old, new = plans
    assert make_review(new, old).verdict == make_review(change_against(new, old)).verdict
    assert validated() == {"two"}
    assert make_review(new, old).verdict == verify_plan(new)


@pytest.mark.parametrize("name", ["one", "two"])
def test_a_review_finds_an_invalid_edit_to_any_service(plans, name):
    old, new = plans[0], beyond_the_schema(plans[1], name)
    for review in (make_review(new, old), make_review(change_against(new, old)), make_review(new)):
        assert [(f.fault, f.service) for f in review.verdict.findings] == [(Fault.INVALID, name)]


def test_a_review_finds_an_invalid_edit_that_both_plans_have(plans):
    old, new = (beyond_the_schema(plan, "one") for plan in plans)
    assert not make_review(new, old).verdict.ok


@pytest.mark.parametrize("merger", ["eliminate", "select"])
def test_leaving_services_out_never_changes_the_verdict(merger):
    """Numbers are tried at the ends of the module's ranges, and elements twice or not at all."""
    plan, validator = planned(island(merger=merger)), Validator()
    numbers = [0, 1, 9, 10, 15, 150, 3600, 3601, 10_000, 10_100, 60_000, 60_001, 2**26, 2**26 + 1]
    left_out = 0
    for name in "spm":
        text, platform = plan.configs[name], platform_of(plan.nodes[name])
        for element in re.finditer(r"(?=(<([\w-]+)>(.*?)</\2>))", text, re.DOTALL):
            whole, tag, content = element.groups()
            others = (
                sorted(set(re.findall(r"interface>(\S+)</", text))) if "interface" in tag else []
            )
            if content.isdecimal():
                others = [1048576] if "label" in tag else numbers
            for new in ("", whole * 2, *(f"<{tag}>{other}</{tag}>" for other in others)):
                damaged = text[: element.start(1)] + new + text[element.end(1) :]
                changed = replace(plan, configs={**plan.configs, name: damaged})
                if parsed_config(changed, plan.nodes[name]).plain_content() and validator.validate(
                    platform, parse_xml(damaged)
                ):
                    left_out += 1
                    assert not verify_changes(changed, {"svc"}).ok, new
    assert left_out  # Some faults are left to the trace.


def test_a_review_validates_all_that_an_unreachable_device_should_have(plans):
    plan = beyond_the_schema(plans[1], "one")
    assert not make_review(make_change(plan, plan_state(plan), unreachable=["t"])).verdict.ok


def test_an_unchanged_service_is_traced_and_any_fault_brings_the_full_verdict(plans):
    plan = edited(beyond_the_schema(plans[1], "two"), "one", "interface>one<", "interface>else<")
    verdict = verify_changes(plan, {"one", "two"})
    assert verdict == verify_plan(plan)
    assert {f.fault for f in verdict.findings} == {Fault.INVALID, Fault.MISDELIVERY}


def test_a_repeated_coder_of_an_unchanged_service_is_found(plans):
    text = plans[1].configs["t"]
    decoder = text[text.index("<decoder>") : text.index("</decoder>")] + "</decoder>"
    plan = edited(plans[1], "one", "<decoder>", f"{decoder}<decoder>")
    assert not verify_changes(plan, {"one", "two"}).ok
