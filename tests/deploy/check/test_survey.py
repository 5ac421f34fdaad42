"""`check` only reads, and says "cannot" exactly where `apply` refuses before any edit."""

from dataclasses import replace

import pytest
from lxml import etree

from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.check.results import Readiness, Topic
from rfd_deploy.deploy.check.run import check_devices
from rfd_deploy.errors import InputError, RfdError
from tests.deploy.check.support import READING, cannot, check, rig_with
from tests.deploy.rig import inventory, operators_setting, plans
from tests.deploy.standins.behaviours import EOS, IOSXE, JUNOS, SERVERS, SRLINUX, SROS
from tests.support import planned

JUNOS_MPLS = '<configuration xmlns="{}"><protocols><mpls>{}</mpls></protocols></configuration>'


def take_down(rig):
    rig.relay.down.add("middle")


def hide_model(rig):
    rig.without("(rfd-forwarding|juniper|mpls-static)", "middle")
    rig.inject("middle", "get", "refuse", times=99)


def make_read_only(rig):
    rig.without("(candidate|writable-running)", "middle")


def leave_edits(rig):
    if rig.has_candidate("middle"):
        server = rig.servers["middle"]
        setting = junos_config(rig, "<ipv6-tunneling>1</ipv6-tunneling>") if server.junos else None
        rig.edit("middle", setting or operators_setting("not-committed"), commit=False)


def hide_operators_config(rig):
    server = rig.servers["middle"]
    read = server._do_get_config

    def filtered_only(session, operation):
        if operation.find("{*}filter") is None:
            return "<rpc-error><error-tag>access-denied</error-tag></rpc-error>"
        return read(session, operation)

    server._do_get_config = filtered_only


def junos_config(rig, inside):
    bare = etree.fromstring(JUNOS_MPLS.format("urn:any", inside))
    return etree.tostring(rig.servers["middle"].junos.dress(bare)).decode()


def agree(rig):
    """Returns what check says of the middle device, after comparing it with what apply does."""
    rig.relay.forget()
    report = check(rig)
    assert rig.sent() <= READING and not rig.journals()
    rig.inject("first", "edit-config", "refuse")  # It need go no further than its first edit.
    with pytest.raises(RfdError) as caught:
        apply(rig.new, rig.options(parallel=1))
    refused = [] if "edit-config" in rig.sent() else caught.value.as_dict()["failed_devices"]
    assert cannot(report) == refused and report.ok == (not refused)
    return report.devices["middle"]


@pytest.mark.slow
@pytest.mark.parametrize("server", SERVERS)
def test_it_agrees_with_apply_on_every_server(server):
    behaviour = SERVERS[server]
    with rig_with(behaviour) as rig:
        for spoil in (take_down, hide_model, make_read_only):
            spoil(rig)
            assert agree(rig).status is Readiness.CANNOT, spoil.__name__
            rig.restart()
        leave_edits(rig)
        has_shared_candidate = rig.has_candidate("middle") and not behaviour.private_candidate
        assert bool(agree(rig).problems) == has_shared_candidate
        rig.restart()
        if has_shared_candidate:
            assert agree(rig).status is Readiness.READY
            rig.restart()
        hide_operators_config(rig)
        assert "access-denied" in agree(rig).problems[0].message


@pytest.mark.parametrize(
    ("router", "reason"),
    [(IOSXE, "IOS XE"), (EOS, "EOS"), (SRLINUX, "SR Linux"), (JUNOS, "it is Junos")],
)
def test_a_router_with_no_static_lsps_gets_the_true_reason(router, reason):
    with rig_with(replace(router, platform="openconfig")) as rig:
        result = agree(rig)
    assert reason in result.problems[0].message and result.modules is None


def test_sr_os_is_told_how_to_enable_openconfig():
    with rig_with(replace(SROS, platform="openconfig-legacy")) as rig:
        (problem,) = agree(rig).problems
    assert "openconfig-modules true" in problem.commands[0]


def test_all_of_a_devices_lacks_are_told_at_once_with_what_to_type():
    with rig_with(JUNOS) as rig:
        (key, *_) = plan_state(rig.new)["middle"].keys() - plan_state(rig.old)["middle"].keys()
        label = key.name.rpartition("-")[2]
        running = rig.servers["middle"].running
        next(running.iter("{*}transit")).find("{*}name").text = label
        next(running.iter("{*}mpls")).set("inactive", "inactive")
        result = agree(rig)
    model, labels = result.problems
    assert model.commands == ("activate protocols mpls", "commit")
    assert f"{label} by 'operators-own'" in labels.message
    assert result.labels.collisions == (int(label),)


def test_one_devices_failure_does_not_hide_another():
    with rig_with() as rig:
        rig.relay.down.add("first")
        rig.relay.rewrite_hello = lambda node, hello: (
            hello.replace(b"split,merge,code", b"split") if node == "rear" else hello
        )
        first, middle, rear = check(rig).devices.values()
    assert first.promise is None and first.problems[0].topic is Topic.UNREACHABLE
    assert middle.status is Readiness.READY
    assert [problem.message for problem in rear.problems] == [
        "lacks the feature code and merge of rfd-forwarding"
    ]
    assert rear.modules[0].features == ("split",)


def test_a_lost_session_is_a_problem_unless_apply_would_not_have_made_that_read():
    with rig_with() as rig:
        check(rig)
        *needed, startup, _ = range(len(rig.relay.steps("middle")))
        rig.relay.reset()
        rig.inject("middle", startup, "drop")
        report = check(rig)
        assert report.ok and "startup" in report.devices["middle"].warnings[0].message
        for index in needed:
            rig.relay.reset()
            rig.inject("middle", index, "drop")
            report = check(rig)
            assert cannot(report) == ["middle"]
            assert "connection was lost" in report.devices["middle"].problems[0].message


def test_a_dead_device_that_carries_nothing_stops_nothing():
    with rig_with() as rig:
        rig.relay.down.add("idle")
        report = check_devices(plans(idle=True)[1], rig.options())
    assert report.ok and report.named(Readiness.LEFT_OUT) == ["idle"]


def test_two_nodes_on_one_device_cannot_take_the_plan(monkeypatch):
    with rig_with() as rig:
        monkeypatch.setattr("rfd_deploy.netconf.session.describe", lambda _: "one:830")
        report = check(rig, nodes=["first", "rear"])
    assert "are the same device" in report.devices["rear"].problems[0].message


def test_a_default_label_range_is_doubted():
    document = inventory(middle="iosxr")
    del document["nodes"]["middle"]["labels"]
    with rig_with(SERVERS["iosxr-answers"]) as rig:
        report = check_devices(planned(document), rig.options(), write=True)
    middle = report.devices["middle"]
    assert report.ok and "15999" in middle.warnings[0].message
    assert middle.trial.label <= 9999


@pytest.mark.parametrize(
    ("server", "promise"),
    [
        ("netopeer2", ("netopeer2", "persistent", True, "startup", 0)),
        ("junos-two-locks-session-reverts", ("junos", "session-bound", True, "commit", 1)),
        ("eos", ("eos", "candidate", False, "none", 2)),
        ("running-only", ("cautious", "running", False, "startup", 1)),
    ],
)
def test_the_promise_is_the_one_that_apply_states(server, promise):
    with rig_with(SERVERS[server]) as rig:
        found = check(rig).devices["middle"].as_dict()
        proposals = []
        apply(rig.new, rig.options(), approve=proposals.append, dry_run=True)
    keys = ("profile", "commit", "reverts", "save")
    assert (*map(found.get, keys), len(found["cautions"])) == promise
    assert ". ".join(found["cautions"]) == proposals[0].cautions.get("middle", "")


def test_only_the_named_devices_are_contacted():
    with rig_with() as rig:
        assert list(check(rig, nodes=["rear"], write=True).devices) == ["rear"]
        assert {node for node, _ in rig.relay.order} == {"rear"}
        with pytest.raises(InputError, match="did you mean 'rear'"):
            check(rig, nodes=["raer"])
