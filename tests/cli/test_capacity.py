"""Capacity planning as a user meets it: `plan --joint`, `upgrades`, delay bounds and headers."""

import json

import pytest

from tests.plan.networks import link, network, service, three_paths
from tests.support import run


@pytest.fixture
def command(tmp_path):
    def on_document(name, document, *options, expect=0):
        (tmp_path / "net.json").write_text(json.dumps(document))
        return run(name, "net.json", *options, cwd=tmp_path, expect=expect)

    return on_document


def narrow(*rates):
    """Two links of 10G, so that every service takes its whole rate from both."""
    links = [link("s", "t", "10G", name=name) for name in ("north", "south")]
    return network(links, [service(f"svc{n}", bandwidth=rate) for n, rate in enumerate(rates)])


def test_a_plan_that_lacks_capacity_mentions_joint_which_carries_more(command):
    full = narrow("6G", "5G", "5G")
    assert "--joint" in command("plan", full, expect=4).stdout
    text = command("plan", full, "--joint", "--routes-only", expect=4).stdout
    assert "carry 10G of the 16G" in text and "would carry 6G" in text and "bound is 10G" in text
    result = json.loads(command("plan", full, "--joint", "--allow-blocked", "--json").stdout)
    rates = [result["joint"][f"{key}_bps"] for key in ("in_turn", "carried", "bound")]
    assert rates == [6 * 10**9, 10**10, 10**10]
    assert result["verification"]["ok"]


def test_joint_is_not_offered_where_capacity_is_not_the_cause(command):
    assert "--joint" not in command("plan", network([link("s", "t")]), expect=4).stdout


def test_many_blocked_services_are_grouped_by_bottleneck(command):
    text = command("plan", narrow(*["10G"] * 13), "--show", "svc7", expect=4).stdout
    assert "north (s<->t) and south (s<->t): 12 services (120G)" in text
    assert text.count("Remedy") == 1 and "svc7 is blocked" in text


def test_upgrades_lists_whole_steps(command):
    full = narrow("6G", "5G", "5G")
    assert "Add 4 steps of 5G on 2 links" in command("upgrades", full, "--step", "5G").stdout
    command("plan", full, "--allow-blocked")
    result = json.loads(command("upgrades", full, "--step=10G", "--plan=plan", "--json").stdout)
    assert [(u["link"], u["steps"]) for u in result["upgrades"]] == [("north", 1), ("south", 1)]
    assert (result["admitted"], result["unfixable"]) == (["svc1", "svc2"], [])
    assert "has no unit" in command("upgrades", full, "--step", "10", expect=2).stderr


def test_plan_says_whether_headers_count_and_what_they_cost(command):
    document = narrow("1G")
    assert "Headers are not counted" in command("plan", document, "--routes-only").stdout
    document["service_defaults"] = {"frame_size": "imix"}
    text = command("plan", document).stdout
    assert "Headers are not counted" not in text
    assert "Compared with 1+1: 4 against 3.51, 14.0% more." in text
    assert "1 kept in place" in command("plan", document).stdout


def test_a_delay_bound_is_met_or_the_best_delay_is_named(command):
    result = json.loads(command("plan", three_paths([service(max_delay_ms=2)]), "--json").stdout)
    assert result["services"][0]["delay"]["worst_ms"] == 2
    text = command("plan", three_paths([service(max_delay_ms=1)]), expect=4).stdout
    assert "Raise max_delay_ms to 2." in text
