"""The ways in which NETCONF servers differ, and a catalogue of servers and combinations.

Those of netconfd, netopeer2 and Clixon were measured, and `test_fidelity.py` compares them with the
real ones. The routers' are read from public sources. Where nobody knows, both answers are listed.
"""

import random
from dataclasses import dataclass, fields, replace

from tests.platforms.junos_forms import JunosForm

_FULL = ("candidate:1.0", "confirmed-commit:1.1", "validate:1.1", "startup:1.0")


@dataclass(frozen=True)
class Behaviour:
    """The defaults follow RFC 6241 to the letter, in a hello that names no product."""

    offers: tuple = _FULL
    marks: tuple = ()
    """The other capabilities, by which the server can be recognised."""
    chunked: bool = True
    platform: str = "rfd"
    """Of a transit node. An end node needs the project's own module."""
    junos: JunosForm | None = None

    locks: str = "separate"
    """Or `exclusive`: one excludes the other; `shared`: one lock; `candidate`: only that one."""
    lock_error: str = "session-id"
    """Or `pid`: no tag, and the holder in the text; `anonymous`; `requester`, during a commit."""
    locks_while_pending: tuple = ("candidate",)
    """The locks that another session is granted during a confirmed commit."""
    locks_dirty_candidate: bool = False
    private_candidate: bool = False
    keeps_edits: bool = False
    """The candidate keeps its edits after an unlock or a lost session."""
    keeps_reverted_edits: bool = False
    """After a revert, the candidate still holds the reverted config, and counts as unmodified."""
    validate_loses_edits: bool = False

    follow_up: str = "persist-id"
    """Or `persist`: it refuses a persist-id; `second-timer`: without one, another timer runs."""
    other_commit: str = "refuse"
    """A commit without the token while one is pending. Or `confirm`; or `delete-backup`."""
    accepts_late_confirm: bool = False
    """With nothing pending, a commit with any persist-id is a plain one."""
    while_pending: str = "answer"
    """What it does with RPCs other than commits and cancels. Or `refuse`, or `hang`."""
    session_end_reverts: bool = True
    """For a confirmed commit without `persist`. Otherwise only the timer does."""
    kill_reverts: bool = False
    """`kill-session` reverts even a persistent commit of that session (RFC 6241, 7.9)."""
    killed_session_lives: bool = False
    running_lock_blocks_revert: bool = False
    cancel_refusals: tuple = ("no confirmed commit is pending", "wrong persist-id")
    """With nothing pending, and with another token's commit pending."""


STANDARD = Behaviour()
NETCONFD = Behaviour(
    offers=("candidate:1.0", "confirmed-commit:1.1", "validate:1.1"),
    marks=("http://netconfcentral.org/ns/yuma-ncx?module=yuma-ncx",),
    locks_while_pending=(),
    validate_loses_edits=True,
    running_lock_blocks_revert=True,
)
NETOPEER2 = Behaviour(
    offers=(*_FULL, "writable-running:1.0", "rollback-on-error:1.0"),
    marks=("urn:sysrepo:plugind?module=sysrepo-plugind",),
    lock_error="requester",
    follow_up="persist",
    running_lock_blocks_revert=True,
    cancel_refusals=(
        "No pending confirmed commit to cancel.",
        "Cancel commit does not match pending confirmed commit.",
    ),
)
CLIXON = Behaviour(
    offers=(*_FULL, "yang-library:1.1?revision=2019-01-04&module-set-id=0"),
    locks_while_pending=("candidate", "running"),
    keeps_edits=True,
    keeps_reverted_edits=True,
    follow_up="second-timer",
    other_commit="delete-backup",
    accepts_late_confirm=True,
    killed_session_lives=True,
    cancel_refusals=(
        "no confirmed-commit is in progress",
        "a confirmed-commit with the given persist-id was not found",
    ),
)
JUNOS = Behaviour(
    offers=("candidate:1.0", "confirmed-commit:1.0", "validate:1.0"),
    marks=("http://xml.juniper.net/netconf/junos/1.0",),
    chunked=False,
    platform="junos",
    junos=JunosForm(),
    locks="exclusive",
    lock_error="pid",
    locks_while_pending=("candidate", "running"),
    other_commit="confirm",
)
IOSXR = Behaviour(
    offers=("candidate:1.0", "confirmed-commit:1.1", "validate:1.1", "rollback-on-error:1.0"),
    marks=(
        "http://cisco.com/ns/yang/Cisco-IOS-XR-um-mpls-static-cfg"
        "?module=Cisco-IOS-XR-um-mpls-static-cfg&revision=2023-02-17",
    ),
    platform="iosxr",
    private_candidate=True,
)
SROS = Behaviour(
    offers=(*_FULL, "rollback-on-error:1.0"),
    marks=("urn:nokia.com:sros:ns:yang:sr:major-release-20",),
    locks="exclusive",
)
SRLINUX = Behaviour(
    offers=(*_FULL, "rollback-on-error:1.0"),
    marks=("urn:nokia.com:srlinux:net-inst:network-instance?module=srl_nokia-network-instance",),
    private_candidate=True,
)
IOSXE = Behaviour(
    offers=("candidate:1.0", "writable-running:1.0", "validate:1.1", "rollback-on-error:1.0"),
    marks=(
        "http://cisco.com/yang/cisco-ia?module=cisco-ia",
        "http://cisco.com/ns/cisco-xe-openconfig-mpls-deviation"
        "?module=cisco-xe-openconfig-mpls-deviation&revision=2019-06-27",
    ),
)
EOS = Behaviour(
    offers=("candidate:1.0", "writable-running:1.0"),
    marks=(
        "http://arista.com/yang/openconfig/network-instance/notsupported-deviations"
        "?module=arista-network-instance-notsupported-deviations&revision=2024-12-11",
    ),
    locks="shared",
)


def disguise(behaviour):
    """The same server with a hello that is not recognised."""
    offers = tuple(offer for offer in behaviour.offers if not offer.startswith("yang-library"))
    return replace(behaviour, offers=offers, marks=(), platform="rfd", junos=None)


SERVERS = {
    "standard": STANDARD,
    "standard-kill-reverts": replace(STANDARD, kill_reverts=True),
    "standard-one-lock": replace(STANDARD, locks="candidate", locks_dirty_candidate=True),
    "running-only": Behaviour(offers=("writable-running:1.0", "validate:1.1", "startup:1.0")),
    "netconfd": NETCONFD,
    "netopeer2": NETOPEER2,
    "clixon": CLIXON,
    "unknown-netconfd": disguise(NETCONFD),
    "unknown-netopeer2": disguise(NETOPEER2),
    "unknown-clixon": disguise(CLIXON),
    "junos-two-locks-session-reverts": JUNOS,
    "junos-two-locks-timer-reverts": replace(
        JUNOS, session_end_reverts=False, junos=JunosForm("qfx", rfc_compliant=True)
    ),
    "junos-one-lock-session-reverts": replace(
        JUNOS, locks="shared", junos=JunosForm("srx", True, True, True)
    ),
    "junos-one-lock-timer-reverts": replace(
        JUNOS, locks="shared", session_end_reverts=False, junos=JunosForm(takes_bare_filters=False)
    ),
    "unknown-junos": disguise(replace(JUNOS, locks="shared", session_end_reverts=False)),
    "iosxr-answers": IOSXR,
    "iosxr-refuses-while-pending": replace(IOSXR, while_pending="refuse"),
    "iosxr-hangs-while-pending": replace(IOSXR, while_pending="hang"),
    "sros-names-holder": SROS,
    "sros-anonymous-holder": replace(SROS, lock_error="anonymous"),
    "srlinux": SRLINUX,
    "iosxe": IOSXE,
    "eos": EOS,
}


def combine(seed):
    """An unrecognised server that takes each trait from a server of the catalogue."""
    chance = random.Random(seed)
    parents = [disguise(each) for each in SERVERS.values() if each.while_pending != "hang"]
    traits = {
        field.name: chance.choice(sorted({getattr(p, field.name) for p in parents}, key=repr))
        for field in fields(Behaviour)
    }
    mixed = Behaviour(**traits)
    if "confirmed-commit:1.1" not in mixed.offers:
        # Such a commit could be neither read back nor cancelled, so nothing could be applied.
        mixed = replace(mixed, while_pending="answer")
        # With no token, a new session's commit must confirm one that is pending, or be refused.
        other_commit = "refuse" if mixed.other_commit == "refuse" else "confirm"
        mixed = replace(mixed, other_commit=other_commit, follow_up="persist-id")
    if "candidate:1.0" not in mixed.offers:
        # No client can stop a late edit of running, and without a lock it cannot even try.
        mixed = replace(mixed, killed_session_lives=False, locks="separate")
    return mixed
