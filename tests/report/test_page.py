"""The HTML report in a real browser."""

import json
import random
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import combinations

import pytest

from benchmarks.networks import document
from rfd_deploy.change.build import make_change
from rfd_deploy.change.state import plan_state
from rfd_deploy.plan.impact import what_if
from rfd_deploy.report.html import render_html
from rfd_deploy.report.review import make_review
from tests.change.networks import degraded, example, fan, with_links
from tests.report.browser import chromium
from tests.report.names import NASTY, nasty_review
from tests.support import planned, run


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def tab(browser):
    """One for all tests, and one with scripts off: starting a tab costs more than using it."""

    @cache
    def watched(scripts):
        page, events = browser.new_page(java_script_enabled=scripts), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happened: events.append(str(happened)))
        page.on("request", lambda request: events.append(request.url))
        return page, events

    return watched


@pytest.fixture
def opened(tab, tmp_path):
    """Opens a review, and fails on any error, dialogue or request."""

    @contextmanager
    def open_page(review, width=1280, scripts=True):
        path = tmp_path / f"{review.change.digest}.html"
        path.write_text(render_html(review), encoding="utf-8")
        page, events = tab(scripts)
        page.set_viewport_size({"width": width, "height": 900})
        page.emulate_media(media="null")
        events.clear()
        page.goto(path.as_uri())
        yield page
        assert set(events) == {path.as_uri()}

    return open_page


@pytest.fixture(scope="module")
def review(backbone):
    return make_review(backbone[1], backbone[0])


def on_map(page, title, pane="after"):
    return page.locator(f"#{pane} [data-failure]:has(> title:text-is('{title}'))")


def arriving(page, pane="after"):
    states = page.locator(f"#{pane} .subflow .tag").all_text_contents()
    return [f"E{number}" for number, state in enumerate(states, 1) if state == "arrives"]


def test_every_failure_shows_what_verify_says(opened, review, folder):
    verified = json.loads(run("verify", folder / "plan", "--json").stdout)["services"]
    kinds = {"link": "Link", "node": "Node", "srlg": "Shared-risk group"}
    expected = {
        service["name"]: {
            f"{kinds[f['kind']]} {f['name']}": f["survivors"] for f in service["failures"]
        }
        for service in verified
    }
    with opened(review) as page:
        shown = page.evaluate(
            """(expected) => {
              const choose = (id, label) => {
                const select = document.getElementById(id);
                const labels = [...select.options].map((option) => option.text.split(" (")[0]);
                select.selectedIndex = labels.indexOf(label);
                select.dispatchEvent(new Event("change"));
              };
              for (const [service, failures] of Object.entries(expected)) {
                choose("service", service);
                for (const failure of Object.keys(failures)) {
                  choose("failure", failure);
                  const tags = document.querySelectorAll("#after .subflow .tag");
                  failures[failure] = [0, 1, 2]
                    .filter((n) => tags[n].textContent === "arrives")
                    .filter((n) => document.querySelector(`#after .flows .part${n}:not(.lost)`))
                    .map((n) => `E${n + 1}`);
                }
              }
              return expected;
            }""",
            expected,
        )
    assert shown == expected
    assert {len(s) for failures in expected.values() for s in failures.values()} >= {2, 3}
    assert any("Shared-risk group duct" in failures for failures in expected.values())


def test_clicking_a_link_a_node_and_a_group(opened, review, backbone):
    route = backbone[1].routing.protected["bank-dr"].route
    with opened(review) as page:
        page.click("#services a:text-is('bank-dr')")
        on_map(page, "Link frankfurt-leipzig").click()
        assert arriving(page) == [
            part
            for part, subflow in route.parts()
            if "frankfurt-leipzig" not in {arc.link for arc in subflow.arcs}
        ]
        assert "Delivered with link frankfurt-leipzig down: only" in page.inner_text(
            "#after figcaption"
        )
        on_map(page, "Node leipzig").locator(".dot").click()
        assert arriving(page) == []
        page.select_option("#service", label="All services")
        assert "bank-dr down ends there" in page.inner_text("#after .outcome")
        page.click("#restore")
        page.click("#groups button")
        assert page.locator("#after .link.down").count() == 2
        assert "down: 0 down" in page.inner_text("#after figcaption")


def test_several_failures_at_once_show_what_what_if_says(opened):
    network = with_links(example("backbone"), "dortmund-koeln", "frankfurt-koeln", srlgs=["duct"])
    network["services"][0]["protect"] = "node"
    plan = degraded(with_links(network, "muenchen-ulm", drained=True), planned(network))
    labels = {name: f"Link {name}" for name in plan.inventory.links}
    labels |= {"hannover": "Node hannover", "duct": "Shared-risk group duct"}
    chance, seen = random.Random(2), set()
    trials = [["duct", "hannover"], *(chance.sample(sorted(labels), n) for n in (0, 1, 2, 3, 4))]
    with opened(make_review(plan)) as page:
        page.select_option("#service", label="All services")
        for failed in trials:
            for name in failed:
                page.select_option("#failure", label=labels[name])
                page.click("#add")
            assert page.locator("#failed [data-failure]").count() == len(failed)
            rows = page.locator("#after .outcome li").all_text_contents()
            shown = {name: words for name, *words in (r.replace(",", "").split() for r in rows)}
            for name, health in what_if(plan, failed).services.items():
                state, *words = shown.get(name, ["protected"])
                assert state == health.state
                assert (labels.keys() | plan.inventory.nodes.keys()) & set(words) == {
                    failure.name for failure in health.exposed_to
                }
                seen.add(state)
            page.press("#failure", "Escape")
    assert seen == {"protected", "exposed", "down"}


def test_clicks_add_up_and_each_failure_can_be_restored_alone(opened):
    with opened(make_review(planned(fan()))) as page:
        for node in ("m1", "m2"):
            on_map(page, f"Node {node}").locator(".dot").click()
        assert "Not delivered with node m1 and node m2 down" in page.inner_text("#after figcaption")
        page.click("#failed button:has-text('node m1')")
        assert len(arriving(page)) == 2
        assert "exposed to link" in page.inner_text("#after .exposure")


def test_the_old_route_is_drawn_beside_the_new(opened, review):
    with opened(review) as page:
        page.select_option("#service", label="bank-dr (moved)")
        page.select_option("#failure", label="Link hannover-leipzig")
        assert (len(arriving(page, "before")), len(arriving(page))) == (2, 3)
        old, new = (page.locator(pane).bounding_box() for pane in ("#before", "#after"))
        assert old["y"] == new["y"] and old["x"] < new["x"]
        page.select_option("#service", label="gov-voice (removed)")
        assert arriving(page, "before") and "Removed" in page.inner_text("#after .result.bad")
        assert page.is_visible("#after .map.routed")  # lines of load would pass for sub-flow A


def test_the_page_works_by_keyboard_and_can_be_searched_and_printed(opened, review):
    with opened(review) as page:
        on_map(page, "Link frankfurt-leipzig").focus()
        page.keyboard.press("Enter")
        assert len(arriving(page)) == 2
        page.keyboard.press("Escape")
        assert len(arriving(page)) == 3
        page.fill("#search", "DORTMUND added")
        assert page.locator("#services tbody th:visible").all_inner_texts() == ["pacs"]
        assert not page.locator("#diff details[open]").count()
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.locator("#diff pre .add:visible").count() == review.change.diff.added


def test_the_page_is_readable_without_scripts(opened, review):
    review = replace(review)
    vars(review)["notes"] = review.notes * 10
    with opened(review, scripts=False) as page:
        assert review.change.digest in page.inner_text("#verdict")
        assert page.locator("#services tbody tr:visible").count() == 4
        assert page.locator("#links tbody tr:visible").count() == 26
        assert page.is_visible("svg.map") and not page.is_visible("#service")
        page.click("#diff summary")
        assert "cross-connect" in page.inner_text("#diff pre")
        assert "E1 carries A" in page.inner_text("#diff")
        assert all(name in page.inner_text(".stages") for name in review.change.diff.devices)
        page.emulate_media(media="print")
        assert page.inner_text(".notes").count("no more traffic") == 10


def test_functions_are_marked_and_sub_flows_differ_in_more_than_colour(opened):
    with opened(make_review(planned(example("paper-figure-1")))) as page:
        kinds = ("encoder", "decoder", "splitter", "merger")
        assert [page.locator(f".marks .{kind}").count() for kind in kinds] == [1, 1, 2, 2]
        flows = page.locator(".flows path").evaluate_all(
            "paths => paths.map((p) => [p.getAttribute('d'), getComputedStyle(p).strokeDasharray])"
        )
        assert len({path for path, _ in flows}) == 28
        assert len({dashes for _, dashes in flows}) == 3
        # One branch of an island dies, and its sub-flow arrives by the other.
        page.select_option("#failure", label="Link q-a5")
        assert (len(arriving(page)), page.locator(".flows .lost").count()) == (3, 2)


@pytest.mark.parametrize("width", [360, 1280])
def test_names_on_a_large_map_are_legible(opened, width):
    with opened(make_review(planned(document("sndlib/germany50", 1))), width) as page:
        boxes = page.locator("#after .node:not(.crowded) text").evaluate_all(
            "texts => texts.map((text) => text.getBoundingClientRect().toJSON())"
        )
        assert len(boxes) >= (50 if width > 1000 else 15)
        assert min(box["height"] for box in boxes) >= 12
        for a, b in combinations(boxes, 2):
            across = min(a["right"], b["right"]) - max(a["left"], b["left"])
            assert min(across, min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])) < 5
        assert not page.locator("#after .node.on.crowded").count()
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_parallel_links_can_each_be_clicked(opened):
    links = [{"name": name, "a": "s", "b": "t", "capacity": "10G"} for name in "pqr"]
    plan = planned({**fan(), "nodes": {"s": {}, "t": {}}, "links": links})
    with opened(make_review(plan)) as page:
        lost = set()
        for name in "pqr":
            link = on_map(page, f"Link {name}")
            link.scroll_into_view_if_needed()
            middle = link.locator(".wire").evaluate(
                """(wire) => {
                  const point = wire.getPointAtLength(wire.getTotalLength() / 2);
                  const { x, y } = point.matrixTransform(wire.getScreenCTM());
                  return [x, y];
                }"""
            )
            page.mouse.click(*middle)
            assert f"link {name} down" in page.inner_text("#after figcaption")
            assert f"t (by {name})" in page.inner_text("#after .outcome")
            lost |= {"E1", "E2", "E3"} - set(arriving(page))
            page.mouse.click(*middle)
        assert len(lost) == 3


def test_names_stay_text(opened):
    with opened(nasty_review(), width=390) as page:
        page.click("#groups button")
        page.click("#unfold")
        assert NASTY in page.inner_text("#after figcaption")
        assert page.locator("#services tbody th").all_text_contents() == [f"gone{NASTY}", NASTY]
        assert NASTY in page.inner_text("#diff pre")
        assert (page.locator("img").count(), page.locator("script").count()) == (0, 3)
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_route_that_lacks_a_sub_flow_is_not_shown_as_sound(opened):
    plan = planned(fan())
    drifted = {**plan_state(plan), "m2": {}}
    with opened(make_review(make_change(plan, drifted))) as page:
        assert "never arrives" in page.inner_text("#before .result.caution")
        assert len(arriving(page)) == 3


def test_a_long_table_is_whole_once_it_is_used(opened, review):
    review = replace(review)
    vars(review)["services"] = review.services * 15
    with opened(review) as page:
        rows = page.locator("#services tbody tr:visible")
        assert rows.count() == 50
        page.emulate_media(media="print")
        assert rows.count() == 60
        page.emulate_media(media="screen")
        page.fill("#search", "pacs")
        assert rows.count() == 15
        page.reload()
        page.locator("#services .scroll").evaluate("(box) => box.scrollBy(0, 100)")
        rows.nth(59).wait_for()


def test_a_plan_with_no_services_and_a_live_state_over_a_lost_link(opened):
    with opened(make_review(planned({**fan(), "services": []}))) as page:
        assert page.inner_text("h1").endswith("Nothing changes")
    old, new = planned(fan()), fan()
    del new["links"][0]
    with opened(make_review(make_change(planned(new, old), plan_state(old)))) as page:
        assert len(arriving(page, "before")) == 3
        assert page.locator("#after .link.removed").count() == 1
