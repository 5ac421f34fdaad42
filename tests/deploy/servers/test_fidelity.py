"""The stand-ins answer as the real servers do, both live and in recordings."""

import re
import time

import pytest
from lxml import etree

from rfd_deploy.netconf.capabilities import parse_capabilities
from rfd_deploy.netconf.profiles import recognise_profile
from rfd_deploy.xmltree import NETCONF
from tests.deploy.rig import CANCEL, LOCK, READ, UNLOCK, stray_entry
from tests.deploy.standins.behaviours import SERVERS
from tests.deploy.standins.rigs import standin_rig
from tests.deploy.standins.server import StandIn

_CONFIRMED = "<commit><confirmed/><confirm-timeout>60</confirm-timeout><persist>t</persist>"
OPERATIONS = {
    "lock": LOCK.format("candidate"),
    "unlock": UNLOCK.format("candidate"),
    "lock-running": LOCK.format("running"),
    "unlock-running": UNLOCK.format("running"),
    "edit": f'<edit-config><target><candidate/></target><config xmlns="{NETCONF}">'
    f"{stray_entry()}</config></edit-config>",
    "validate": "<validate><source><candidate/></source></validate>",
    "discard": "<discard-changes/>",
    "start": f"{_CONFIRMED}</commit>",
    "follow-up": f"{_CONFIRMED}<persist-id>t</persist-id></commit>",
    "confirm": "<commit><persist-id>t</persist-id></commit>",
    "cancel": CANCEL.format("t"),
    "cancel-other": CANCEL.format("other"),
    "running": READ.format("running"),
    "candidate": READ.format("candidate"),
}
SCRIPTS = [
    "A:lock A:edit B:lock B:discard A:unlock A:candidate B:lock B:unlock",
    "A:lock A:edit A:drop B:candidate B:lock B:discard B:lock B:unlock",
    "A:lock A:edit A:validate A:start A:running A:cancel A:running A:discard A:unlock",
    "A:lock A:edit A:start A:follow-up A:cancel-other A:cancel A:running A:candidate A:unlock",
    "A:lock A:edit A:start A:drop B:lock-running B:unlock-running B:lock B:running B:cancel "
    "B:running B:candidate B:unlock",
    "A:cancel A:confirm A:lock A:follow-up A:cancel A:unlock",
]


def summarise(reply):
    """Whether it was refused, and the labels that it holds."""
    labels = sorted(label.text.strip() for label in reply.iterfind(".//{*}entry/{*}label"))
    return reply.find("{*}rpc-error") is not None, labels


def play(rig, node, script):
    rig.restart()
    rig.hold({node: {}})
    answers, connected = [], set()
    for client, step in (word.split(":") for word in f"{script} B:discard".split()):
        if step == "drop":
            rig.relay.disconnect(node, client)
            connected.remove(client)
            while not all_free(rig, node):
                time.sleep(0.05)
        else:
            (reply,) = rig.relay.ask({node: [OPERATIONS[step]]}, client)[node]
            connected.add(client)
            answers.append((client, step, *summarise(reply)))
    for client in connected:
        rig.relay.disconnect(node, client)
    return answers


def all_free(rig, node):
    """Whether the device has seen the end of the session that held the candidate's lock."""
    replies = rig.relay.ask({node: [OPERATIONS["lock"], OPERATIONS["unlock"]]})[node]
    return replies[0].findtext(".//{*}session-id") in (None, "0")


def test_a_stand_in_answers_as_the_real_server_does(real_rig):
    kinds = {}
    for node in real_rig.platforms:
        uris = (
            each.text for each in etree.fromstring(real_rig.relay.hello(node)).iter("{*}capability")
        )
        kinds[recognise_profile(parse_capabilities(uris)).name] = node
    for kind in kinds.keys() & {"netconfd", "netopeer2", "clixon"}:
        with standin_rig(SERVERS[kind], direct=True) as rig:
            for script in SCRIPTS:
                assert play(rig, "middle", script) == play(real_rig, kinds[kind], script), kind


def replay(behaviour, recording):
    """The stand-in's answers and the recorded ones."""
    server, sessions, ours, theirs = StandIn(behaviour), {}, [], []
    for line in recording.read_text().splitlines():
        if line[1] == ">":
            session = sessions.get(line[0]) or sessions.setdefault(line[0], server.open()[0])
            ours.append(summarise(etree.fromstring(server.handle(session, line[3:].encode()))))
        elif line[1] == "<":
            theirs.append(summarise(etree.fromstring(line[3:])))
        elif dropped := re.fullmatch("-- (.) drops its connection", line):
            server.close(sessions[dropped[1]])
        elif "time-out passes" in line:
            server.expire()
    return ours, theirs


@pytest.mark.parametrize(("name", "other"), [("clixon", "netopeer2"), ("netopeer2", "clixon")])
def test_a_stand_in_answers_as_recorded_and_the_other_does_not(reference, name, other):
    recordings = sorted((reference / "recordings" / name).glob("*.txt"))
    assert len(recordings) == 5
    for recording in recordings:
        ours, theirs = replay(SERVERS[name], recording)
        assert ours == theirs, recording.name
    ours, theirs = replay(SERVERS[other], reference / "recordings" / name / "followup.txt")
    assert ours != theirs
