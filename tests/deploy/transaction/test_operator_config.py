"""Config that is not the tool's is never harmed in silence, and a loss is never saved."""

import json
import signal

import pytest

from rfd_deploy.deploy.apply import apply
from rfd_deploy.deploy.devices.operator_config import compare_digests, digest_operator_config
from rfd_deploy.deploy.journal.store import Journal
from rfd_deploy.deploy.recover import recover
from rfd_deploy.errors import RfdError, UnknownStateError
from rfd_deploy.platforms.registry import platforms
from tests.deploy.rig import stray_entry
from tests.deploy.standins.behaviours import CLIXON, EOS, JUNOS, NETOPEER2, SERVERS, STANDARD
from tests.deploy.standins.datastore import merge, parse
from tests.deploy.standins.rigs import standin_rig
from tests.deploy.trial import way_out

APPLY = ("apply", "new", "--yes")
NTP = '<ntp xmlns="urn:example:ntp"><server>192.0.2.123</server></ntp>'


def erase_system(running):
    for system in running.findall(".//{*}system"):
        system.getparent().remove(system)


def add_ntp(rig, node="middle"):
    return lambda: merge(rig.servers[node].running, parse(NTP))


@pytest.mark.parametrize(
    "behaviour", [STANDARD, CLIXON, JUNOS], ids=["standard", "clixon", "junos"]
)
def test_a_commit_that_erases_it_is_reverted_and_never_confirmed(behaviour):
    with standin_rig(behaviour, direct=True) as rig:
        before = rig.operators_config(), rig.operators_config("startup")
        rig.servers["middle"].on_commit = erase_system
        with pytest.raises(UnknownStateError) as raised:
            apply(rig.new, rig.options())
        node = "configuration/system" if behaviour.junos else "system"
        assert raised.value.as_dict()["operator_config_changed"] == {"middle": [node]}
        assert f"in {node}; the undo has taken that change back" in str(raised.value)
        assert "as it was" not in str(raised.value)
        assert not {"commit", "copy-config"} & set(rig.relay.steps("middle"))
        assert (rig.operators_config(), rig.operators_config("startup")) == before
        assert rig.verdict() == "old" and recover(None, rig.options()) is None


def test_where_only_the_timer_can_bring_it_back_the_timer_is_left_to_run():
    with standin_rig(SERVERS["junos-two-locks-timer-reverts"], direct=True) as rig:
        before = rig.operators_config()
        rig.servers["middle"].on_commit = erase_system
        assert "reverts at its deadline" in rig.run(*APPLY, expect=5).stderr
        rig.let_timers_run_out()
        rig.servers["middle"].on_commit = lambda running: None
        assert "is as it was" in rig.run("recover").stdout
        assert rig.operators_config() == before and rig.verdict() == "old"


def test_a_loss_that_stays_is_not_saved_by_this_apply_or_the_next():
    with standin_rig(SERVERS["running-only"], direct=True) as rig:
        saved = rig.operators_config("startup")
        rig.servers["middle"].on_commit = erase_system
        for _ in range(2):
            ended = rig.run(*APPLY, expect=5)
            assert "in system; part of it is missing" in ended.stderr
        assert "copy-config" not in rig.sent() and rig.operators_config("startup") == saved
        assert "other config may differ" in rig.run(*way_out(ended.stderr)).stdout
        rig.run(*APPLY)


@pytest.mark.parametrize("behaviour", [NETOPEER2, CLIXON], ids=["netopeer2", "clixon"])
def test_somebodys_edit_during_the_transaction_stops_it_and_survives_the_undo(behaviour):
    with standin_rig(behaviour, direct=True) as rig:
        rig.inject("middle", "confirmed-commit", add_ntp(rig), after=True)
        assert "in ntp; that change is still there" in rig.run(*APPLY, expect=5).stderr
        assert "ntp" in rig.text("middle") and "ntp" not in rig.text("middle", "startup")
        assert rig.verdict() == "old" and not rig.busy()
        rig.run(*APPLY)


@pytest.mark.parametrize("skip", [1, 2])
def test_a_direct_edit_of_running_is_not_overwritten_by_the_candidate(skip):
    with standin_rig(NETOPEER2, direct=True) as rig:
        rig.inject("middle", "edit-config", add_ntp(rig), after=True, skip=skip)
        assert "in ntp; that change is still there" in rig.run(*APPLY, expect=5).stderr
        assert "ntp" in rig.text("middle") and rig.verdict() == "old"


def test_a_difference_on_a_device_that_got_no_commit_is_reported_too():
    with standin_rig(NETOPEER2, direct=True) as rig:
        rig.inject("middle", "edit-config", lambda: erase_system(rig.servers["middle"].running))
        rig.inject("middle", "validate", "refuse")
        assert "in system; rfd-deploy committed nothing there" in rig.run(*APPLY, expect=5).stderr
        assert "copy-config" not in rig.sent() and not rig.busy()


def test_recovery_does_not_confirm_the_commit_that_an_operator_has_made_since():
    with standin_rig(JUNOS, direct=True) as rig:
        rig.signalled(signal.SIGKILL, "first", "confirmed-commit", *APPLY)
        rig.edit("first", NTP, commit=False)
        rig.relay.ask({"first": ["<commit><confirmed/></commit>"]})
        assert "in ntp" in rig.run("recover", expect=5).stderr
        assert rig.servers["first"].timers and rig.verdict() == "old"


def test_a_difference_after_the_confirm_keeps_just_that_device_from_being_saved():
    with standin_rig(STANDARD, direct=True) as rig:
        rig.inject("middle", "commit", add_ntp(rig), after=True)
        ended = rig.run(*APPLY, expect=5)
        assert "has not saved" in ended.stderr and rig.verdict() == "new"
        assert [n for n in rig.platforms if "copy-config" not in rig.relay.steps(n)] == ["middle"]
        rig.run("recover", expect=5)
        rig.run(*way_out(ended.stderr))
        assert rig.state("startup") == rig.state()


def test_an_operators_commit_on_clixon_after_a_kill_does_not_end_in_an_empty_config():
    """That commit deletes Clixon's backup, so a cancel or the timer would now erase everything."""
    with standin_rig(CLIXON, direct=True) as rig:
        before = rig.operators_config()
        rig.signalled(signal.SIGKILL, "middle", "confirmed-commit", *APPLY)
        rig.relay.ask({"middle": ["<commit/>"]})
        rig.run("recover")
        rig.let_timers_run_out()
        assert rig.operators_config() == before and rig.verdict() == "old"


def test_the_journal_holds_digests_and_none_of_the_content():
    with standin_rig(STANDARD, direct=True, middle=JUNOS) as rig:
        journal = apply(rig.new, rig.options()).journal
        assert list(Journal.open(journal).record.operator_config["first"]) == ["system"]
        stored = "".join(file.read_text() for file in journal.iterdir())
        assert not [word for word in ("secret", "keep-me", "operators-own") if word in stored]


def test_as_it_was_is_not_said_of_a_device_that_was_not_read_back():
    with standin_rig(STANDARD, direct=True) as rig:
        rig.inject("middle", "validate", "drop", then_down=True)
        with pytest.raises(RfdError, match="No commit was sent to middle") as raised:
            apply(rig.new, rig.options())
        assert "every device is as it was" not in str(raised.value)


@pytest.mark.parametrize(("decided", "end"), [(False, "old"), (True, "new")])
def test_a_journal_without_digests_is_recovered_and_claims_no_more(decided, end):
    with standin_rig(CLIXON, direct=True) as rig:
        step = "commit" if decided else "confirmed-commit"
        rig.signalled(signal.SIGKILL, "middle", step, *APPLY, after=not decided)
        file = rig.journals()[0] / "journal.json"
        record = json.loads(file.read_text())
        added = ("profiles", "operator_config", "expires", "unsaved")
        file.write_text(json.dumps({k: v for k, v in record.items() if k not in added}))
        assert "as it was" not in rig.run("recover").stdout
        assert rig.verdict() == end and not rig.busy()


@pytest.mark.parametrize(
    ("name", "unsaved"),
    [
        ("eos", True),
        ("unknown-netconfd", True),
        ("netconfd", False),
        ("iosxr-answers", False),
        ("standard", False),
    ],
)
def test_a_device_that_is_left_unsaved_is_named_before_and_after(name, unsaved):
    with standin_rig(STANDARD, direct=True, middle=SERVERS[name]) as rig:
        asked = []
        outcome = apply(rig.new, rig.options(), approve=lambda p: asked.append(p) or True)
        assert outcome.as_dict()["unsaved"] == ["middle"] * unsaved
        assert ("unsaved" in asked[0].cautions.get("middle", "")) == unsaved
        assert ("not saved on middle" in " ".join(rig.warnings)) == unsaved
        assert ("write memory" in " ".join(rig.warnings)) == (SERVERS[name] is EOS)


def digest(content, platform="rfd"):
    data, platform = parse(content), platforms()[platform]
    return digest_operator_config(platform, data, list(platform.own_elements(data)))


USERS = '<users xmlns="urn:u" xmlns:{0}="urn:roles">{1}</users>'
ANN, BOB = (f"<user><name>{name}</name><role>r:admin</role></user>" for name in ("ann", "bob"))


@pytest.mark.parametrize(
    ("after", "nodes", "shrunk"),
    [
        (USERS.format("r", BOB + ANN) + stray_entry(), (), False),
        (USERS.format("x", (ANN + BOB).replace("r:", "x:")), (), False),
        (USERS.format("r", ANN + BOB).replace("<users", '<users changed="now"'), (), False),
        (USERS.format("r", ANN + BOB.replace("admin", "guest")), ("users",), False),
        (USERS.format("r", ANN + BOB) + NTP, ("ntp",), False),
        (USERS.format("r", ANN), ("users",), True),
        (NTP, ("ntp", "users"), True),
    ],
)
def test_a_digest_follows_meaning_and_leaves_our_entries_out(after, nodes, shrunk):
    change = compare_digests(digest(USERS.format("r", ANN + BOB)), digest(after))
    assert (change.nodes, change.shrunk) == (nodes, shrunk)


def test_in_a_shared_list_the_operators_entries_count_and_our_ancestors_do_not():
    def junos(*names, marks=""):
        lsps = "".join(
            f"<static-label-switched-path{marks}><name>{name}</name></static-label-switched-path>"
            for name in names
        )
        protocols = f"<protocols><mpls>{lsps}</mpls></protocols>" * bool(names)
        space = "http://xml.juniper.net/xnm/1.1/xnm"
        return digest(f'<configuration xmlns="{space}">{protocols}</configuration>', "junos")

    ours = "rfd-bank-fwd-E1-1000001"
    assert junos() == junos(ours) != junos(ours, "theirs") == junos("theirs")
    assert junos("theirs") != junos("theirs", marks=' inactive="inactive"')
