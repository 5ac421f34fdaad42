"""How each kind of NETCONF server behaves where the hello's capabilities do not say.

A transaction is safe with `CAUTIOUS`, whose values are the defaults. Each other profile states only
what is known of that server: it saves a step, or works around a fault that no other server has.
"""

import re
from dataclasses import dataclass

from rfd_deploy.netconf.capabilities import JUNOS, Capabilities
from rfd_deploy.netconf.errors import RefusedError


@dataclass(frozen=True, slots=True)
class Profile:
    name: str
    signature: str = ""
    """A regular expression that matches one capability in the hello of such a server."""

    tests_running_lock: bool = True
    """Running is locked and unlocked before the candidate is locked, to find other users."""
    lock_cleans_candidate: bool = False
    """A session that is granted the candidate's lock finds the candidate equal to running."""
    shares_candidate: bool = True
    """All sessions may have one candidate, so reading it can show another user's edits."""
    guards_pending_commit: bool = False
    """While a commit is pending, it refuses every lock and every commit of other sessions."""
    pending_refusal: str = r"persist-id was not found|does not match pending"
    """Matches its refusal of `cancel-commit` with a wrong persist-id, if a commit is pending."""
    validate_keeps_edits: bool = False
    """The candidate can be committed after `validate`. netconfd then commits nothing."""
    answers_while_pending: bool = False
    """It is known to answer `get-config` while a confirmed commit is pending."""
    rejects_follow_up_id: bool = False
    """Its `invalid-value` to a follow-up commit is about the persist-id, whatever the text says."""

    commit_persists: bool = False
    """Without `:startup`, a committed config survives a restart."""
    save_command: str | None = None
    """What saves the running config on its command line, where NETCONF cannot."""

    def shows_pending_commit(self, refusal: RefusedError) -> bool:
        texts = (report.message or "" for report in refusal.errors)
        return any(re.search(self.pending_refusal, text, re.IGNORECASE) for text in texts)


CAUTIOUS = Profile("cautious")

# The first match counts. The open-source servers can load a vendor's modules, so they come first.
PROFILES = (
    Profile(
        "netconfd",
        r"http://netconfcentral\.org/ns/yuma",
        lock_cleans_candidate=True,
        guards_pending_commit=True,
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
        lock_cleans_candidate=True,
        shares_candidate=False,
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
        pending_refusal=r"^(?!.*\bno\b).*persist",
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
