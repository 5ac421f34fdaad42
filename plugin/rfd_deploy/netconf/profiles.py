"""How each kind of NETCONF server behaves where the hello's capabilities do not say.

A transaction is safe with `CAUTIOUS`, whose values are the defaults. Each other profile states only
what is known of that server. A hello can mislead, so no profile leaves out a check: one that is
wrong for its server may make a transaction fail, but must not make it do harm.
"""

import re
from dataclasses import dataclass

from rfd_deploy.netconf.capabilities import JUNOS, Capabilities
from rfd_deploy.netconf.errors import RefusedError

_PENDING = r"persist-id was not found|commit is not persistent|does not match pending"
"""What Clixon and netopeer2 say of a wrong persist-id, and only while a commit is pending."""
_WRONG_PERSIST_ID = r"^(?!.*\bno\b).*(persist|match)"
"""A complaint about the persist-id that does not say "no commit is pending" or the like."""


@dataclass(frozen=True, slots=True)
class Profile:
    name: str
    signature: str = ""
    """A regular expression that matches one capability in the hello of such a server."""

    may_stall_after_hello: bool = False
    """An RPC that it reads together with our hello is not answered until another arrives."""
    crashes_on_both_quotes: bool = False
    """It aborts when it commits a list entry whose key holds both kinds of quotation mark."""

    tests_running_lock: bool = True
    """Running is locked and unlocked before the candidate is locked, to find other users."""
    pending_refusal: str = _PENDING
    """Matches its refusal of `cancel-commit` with a wrong persist-id, if a commit is pending."""
    validate_keeps_edits: bool = False
    """The candidate can be committed after `validate`. netconfd then commits nothing."""
    edit_validates_all: bool = False
    """An edit of the candidate takes as long as a `validate`, unless its test-option is `set`."""
    answers_while_pending: bool = False
    """It is known to answer `get-config` while a confirmed commit is pending."""
    rejects_follow_up_id: bool = False
    """Its `invalid-value` to a follow-up commit is about the persist-id, whatever the text says."""

    commit_persists: bool = False
    """Without `:startup`, a committed config survives a restart."""
    save_command: str | None = None
    """What saves the running config on its command line, where NETCONF cannot."""

    def shows_pending_commit(self, refusal: RefusedError) -> bool:
        return _says(refusal, self.pending_refusal)


def blames_persist_id(refusal: RefusedError) -> bool:
    """Whether a refused `cancel-commit` hints at a pending commit, in words that we do not know."""
    return _says(refusal, _WRONG_PERSIST_ID)


def _says(refusal: RefusedError, pattern: str) -> bool:
    return any(re.search(pattern, each.message or "", re.IGNORECASE) for each in refusal.errors)


CAUTIOUS = Profile("cautious")

# The first match counts. The open-source servers can load a vendor's modules, so they come first.
PROFILES = (
    Profile(
        "netconfd",
        r"http://netconfcentral\.org/ns/yuma",
        may_stall_after_hello=True,
        crashes_on_both_quotes=True,
        edit_validates_all=True,
        # With nothing pending, it says "operation failed".
        pending_refusal=f"^invalid value$|{_WRONG_PERSIST_ID}",
        answers_while_pending=True,
        commit_persists=True,
    ),
    Profile(
        "netopeer2",
        r"urn:sysrepo:|http://www\.sysrepo\.org/",
        validate_keeps_edits=True,
        answers_while_pending=True,
        rejects_follow_up_id=True,
    ),
    Profile(
        "junos",
        re.escape(JUNOS),
        # Its two datastores may share one lock, and an unlock discards the candidate's edits.
        tests_running_lock=False,
        validate_keeps_edits=True,
        answers_while_pending=True,
        commit_persists=True,
    ),
    Profile(
        "iosxr",
        r"http://cisco\.com/ns/yang/Cisco-IOS-XR-",
        validate_keeps_edits=True,
        commit_persists=True,
    ),
    Profile("iosxe", r"http://cisco\.com/yang/cisco-ia\b", save_command="write memory"),
    Profile("eos", r"https?://arista\.com/", save_command="write memory"),
    Profile("sros", r"urn:nokia\.com:sros:"),
    Profile("srlinux", r"urn:nokia\.com:srlinux:"),
    Profile(
        "clixon",
        # Its hello names no product. It has `module-set-id` where RFC 8526 has `content-id`.
        r"http://clicon\.org/|.*:yang-library:1\.1\?.*module-set-id=",
        validate_keeps_edits=True,
        answers_while_pending=True,
    ),
)


def recognise_profile(capabilities: Capabilities) -> Profile:
    """The profile of the server that sent a hello."""
    for profile in PROFILES:
        if any(map(re.compile(profile.signature).match, capabilities.uris)):
            return profile
    return CAUTIOUS
