"""A NETCONF server's datastores, locks and commits in memory, with a choice of behaviours.

It shares no code with the tool. Its timers run out when a request finds them due, or on `expire`.
"""

import threading
import time
from copy import deepcopy
from itertools import count
from xml.sax.saxutils import escape

from lxml import etree

from tests.deploy.standins.datastore import NETCONF, EditError, merge, name_of, parse, select

RFD_MODULE = (
    "urn:rfd-deploy:yang:rfd-forwarding?module=rfd-forwarding&revision=2026-12-21"
    "&features=split,merge,code"
)
_OPERATORS_CONFIG = {
    "rfd": '<system xmlns="urn:example:system"><hostname>keep-me</hostname>'
    "<user><name>netops</name><password>operators-secret</password></user></system>",
    "junos": '<configuration xmlns="urn:any"><version>23.2R2</version>'
    "<system><host-name>keep-me</host-name><password>operators-secret</password></system>"
    "<protocols><mpls><interface><name>all</name></interface><static-label-switched-path>"
    "<name>operators-own</name><transit><name>1000000</name><next-hop>192.0.2.99</next-hop><pop/>"
    "</transit></static-label-switched-path></mpls></protocols></configuration>",
}
_ALLOWED_WHILE_BLOCKED = ("commit", "cancel-commit", "close-session", "kill-session")


class RefusalError(Exception):
    def __init__(self, tag, message, info=""):
        tag = tag and f"<error-tag>{tag}</error-tag>"
        self.xml = (
            f"<rpc-error><error-type>protocol</error-type>{tag}"
            f"<error-severity>error</error-severity><error-message>{message}</error-message>"
            f"<error-info>{info}</error-info></rpc-error>"
        )


class StandIn:
    def __init__(self, behaviour, platform="rfd"):
        self.behaviour = behaviour
        self.junos = behaviour.junos if platform == "junos" else None
        self.modules = (RFD_MODULE,) * (platform == "rfd")
        """The capabilities of its data models, beside the behaviour's marks."""
        self.on_commit = lambda running: None
        """May alter the config that a commit has just put into effect."""
        self._seed = _OPERATORS_CONFIG.get(platform, _OPERATORS_CONFIG["rfd"])
        self._ids = count(1)
        self._turn = threading.RLock()
        self.restart()

    def restart(self):
        """Back to the operator's config alone, with no session."""
        self.running, self.startup = parse(self._seed), parse(self._seed)
        self.sessions, self.locks = set(), {}
        self.timers = []
        self.expired = 0
        """How many timers have run out."""
        self._candidates, self._modified = {}, set()
        self._token = self._owner = self._backup = None
        self._is_pending = self._validated = False

    def offers(self, capability):
        return any(offer.startswith(capability) for offer in self.behaviour.offers)

    def open(self):
        """A new session's id, and its hello."""
        b = self.behaviour
        with self._turn:
            self.sessions.add(session := next(self._ids))
        uris = [
            *(f"urn:ietf:params:netconf:base:1.{minor}" for minor in range(1 + b.chunked)),
            *(f"urn:ietf:params:netconf:capability:{offer}" for offer in b.offers),
            *(self.junos.capabilities if self.junos else b.marks),
            *(() if self.offers("yang-library") else self.modules),
        ]
        listed = "".join(f"<capability>{escape(uri)}</capability>" for uri in uris)
        return session, (
            f'<hello xmlns="{NETCONF}"><capabilities>{listed}</capabilities>'
            f"<session-id>{session}</session-id></hello>"
        ).encode()

    def close(self, session):
        with self._turn:
            self.sessions.discard(session)
            self._end(session, reverts=self._token is None and self.behaviour.session_end_reverts)

    def handle(self, session, request):
        """The reply to an <rpc>. None if it sends none, and b"" if the session is over."""
        rpc = etree.fromstring(request)
        with self._turn:
            if session not in self.sessions:
                return b""
            self.expire(time.monotonic())
            name = name_of(rpc[0])
            blocked = self._is_pending and name not in _ALLOWED_WHILE_BLOCKED
            try:
                if blocked and self.behaviour.while_pending == "hang":
                    return None
                if blocked and self.behaviour.while_pending == "refuse":
                    raise RefusalError("operation-failed", "try again later")
                operation = getattr(self, f"_do_{name.replace('-', '_')}", None)
                if operation is None:
                    raise RefusalError("operation-not-supported", f"no operation {name}")
                body = operation(session, rpc[0]) or "<ok/>"
                if self.behaviour.junos and name in ("commit", "validate"):
                    body = f"<routing-engine><name>re0</name><{name}-success/>{body}"  # Unclosed.
                    body = body.replace("validate-success", "commit-check-success")
            except RefusalError as refusal:
                body = refusal.xml
        head = f'<rpc-reply xmlns="{NETCONF}" message-id="{rpc.get("message-id")}">'
        return f"{head}{body}</rpc-reply>".encode()

    def expire(self, now=float("inf")):
        """Let the timers run out that are due by then."""
        with self._turn:
            while self.timers and self.timers[0] <= now:
                del self.timers[0]
                self.expired += 1
                self._revert()

    def _datastore(self, session, name):
        if name == "candidate":
            return self._candidates.get(self._candidate_of(session), self.running)
        return getattr(self, name)

    def _candidate_of(self, session):
        return session if self.behaviour.private_candidate else 0

    def _forget_candidate(self, session):
        self._candidates.pop(self._candidate_of(session), None)
        self._modified.discard(self._candidate_of(session))
        self._validated = False

    def _require_unlocked(self, session, *names):
        for name in names:
            if self.locks.get(name, session) != session:
                raise RefusalError("in-use", f"{name} is locked")

    def _do_get_config(self, session, operation):
        data = self._datastore(session, name_of(operation.find("{*}source")[0]))
        if (subtree := operation.find("{*}filter")) is not None:
            understood = len(subtree) and (
                not self.junos or self.junos.understands(subtree[0], is_filter=True)
            )
            data = select(data, subtree, any_namespace=bool(self.junos)) if understood else None
        tops = [] if data is None else list(data)
        if self.junos:
            tops = [top for top in map(self.junos.dress, tops) if top is not None]
            for top in tops:
                top.set("changed-seconds", str(time.monotonic_ns()))
        return f"<data>{''.join(etree.tostring(top).decode() for top in tops)}</data>"

    def _do_get(self, _session, _operation):
        if not (self.offers("yang-library") and self.modules):
            return "<data/>"
        features = "".join(f"<feature>{name}</feature>" for name in ("split", "merge", "code"))
        return (
            '<data><yang-library xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library">'
            "<module-set><module><name>rfd-forwarding</name><revision>2026-12-21</revision>"
            f"<namespace>urn:rfd-deploy:yang:rfd-forwarding</namespace>{features}"
            "</module></module-set></yang-library></data>"
        )

    def _do_edit_config(self, session, operation):
        target, config = name_of(operation.find("{*}target")[0]), operation.find("{*}config")
        if not self.offers("candidate" if target == "candidate" else "writable-running"):
            raise RefusalError("operation-not-supported", f"{target} is not writable")
        self._require_unlocked(session, target)
        if self.junos and not all(self.junos.understands(top, is_filter=False) for top in config):
            raise RefusalError("operation-failed", "syntax error")
        data = deepcopy(self._datastore(session, target))
        try:
            merge(data, config, any_namespace=bool(self.junos))
        except EditError as error:
            raise RefusalError(str(error), "cannot edit") from None
        if operation.findtext("{*}test-option") == "test-only":
            return
        if target == "running":
            self._put_into_effect(data)
        else:
            self._candidates[self._candidate_of(session)] = data
            self._modified.add(self._candidate_of(session))

    def _do_validate(self, _session, _operation):
        self._validated = True

    def _do_discard_changes(self, session, _operation):
        self._require_unlocked(session, "candidate")
        self._forget_candidate(session)

    def _do_copy_config(self, _session, _operation):
        if not self.offers("startup"):
            raise RefusalError("operation-not-supported", "there is no startup datastore")
        self.startup = deepcopy(self.running)

    def _do_lock(self, session, operation):
        b, target = self.behaviour, name_of(operation.find("{*}target")[0])
        if target == "running" and b.locks == "candidate":
            raise RefusalError("operation-not-supported", "running has no lock")
        for name, holder in self.locks.items():
            mine = b.locks == "shared" and holder == session
            if not mine and (name == target or b.locks in ("exclusive", "shared")):
                raise self._lock_denied(holder)
        if self._is_pending and target not in b.locks_while_pending:
            if not b.locks_while_pending:
                raise RefusalError("in-use", "config locked")
            if b.lock_error == "requester":
                info = f"<session-id>{session}</session-id>"
                raise RefusalError("lock-denied", "There is an ongoing confirmed commit.", info)
            if self._owner != session:
                raise RefusalError("lock-denied", "busy", "<session-id>0</session-id>")
        dirty = self._candidate_of(session) in self._modified and not b.locks_dirty_candidate
        if dirty and (target == "candidate" or b.locks == "shared"):
            if b.lock_error == "pid":
                raise RefusalError("", "configuration database modified")
            raise RefusalError("lock-denied", "already modified", "<session-id>0</session-id>")
        for name in ("candidate", "running") if b.locks == "shared" else (target,):
            self.locks[name] = session

    def _lock_denied(self, holder):
        if self.behaviour.lock_error == "pid":
            return RefusalError("", f"configuration database locked by: netops (pid {holder})")
        named = self.behaviour.lock_error != "anonymous"
        return RefusalError("lock-denied", "locked", f"<session-id>{holder}</session-id>" * named)

    def _do_unlock(self, session, operation):
        target = name_of(operation.find("{*}target")[0])
        if self.locks.get(target) != session:
            raise RefusalError("operation-failed", f"{target} is not locked by this session")
        self._unlock(session, list(self.locks) if self.behaviour.locks == "shared" else [target])

    def _unlock(self, session, names):
        for name in names:
            del self.locks[name]
            if name == "candidate" and not self.behaviour.keeps_edits:
                self._forget_candidate(session)

    def _do_commit(self, session, operation):
        b = self.behaviour
        confirmed = operation.find("{*}confirmed") is not None
        persist, given = (operation.findtext(f"{{*}}{n}") for n in ("persist", "persist-id"))
        offered = "confirmed-commit:1.1" if persist or given else "confirmed-commit"
        if (confirmed or given) and not self.offers(offered):
            raise RefusalError("unknown-element", "syntax error")
        bad_id = "<bad-element>persist-id</bad-element>"
        if confirmed and b.follow_up == "persist":
            if given:
                raise RefusalError("invalid-value", "Persist ID given in confirmed commit.", bad_id)
            given = persist if self._is_pending else None
        if given and not self._is_pending and not b.accepts_late_confirm:
            raise RefusalError("operation-failed", "no commit is pending")
        by_owner = given == self._token if self._token else self._owner == session and not given
        matches = self._is_pending and (by_owner or b.other_commit == "confirm")
        tolerated = b.follow_up == "second-timer" if confirmed else b.other_commit != "refuse"
        if self._is_pending and not matches and not tolerated:
            raise RefusalError("invalid-value", "Commit does not match the pending one.")
        self._require_unlocked(session, "candidate", "running")

        if matches:
            del self.timers[:1]
            self._is_pending, self._token, self._owner = False, None, None
        if confirmed:
            self._backup = self.running if self._backup is None else self._backup
            self._is_pending, self._token, self._owner = True, persist, session
            seconds = int(operation.findtext("{*}confirm-timeout") or 600)
            self.timers = sorted([*self.timers, time.monotonic() + seconds])
        else:
            self._backup = None
        if not (self._validated and b.validate_loses_edits):
            self._put_into_effect(deepcopy(self._datastore(session, "candidate")))
        self._forget_candidate(session)

    def _put_into_effect(self, data):
        self.on_commit(data)
        self.running = data

    def _do_cancel_commit(self, session, operation):
        if not self.offers("confirmed-commit:1.1"):
            raise RefusalError("operation-not-supported", "syntax error")
        given = operation.findtext("{*}persist-id")
        if not self._is_pending or given != self._token or (not given and self._owner != session):
            raise RefusalError("invalid-value", self.behaviour.cancel_refusals[self._is_pending])
        del self.timers[:1]
        self._revert()

    def _revert(self):
        b = self.behaviour
        if not (b.running_lock_blocks_revert and "running" in self.locks and b.locks != "shared"):
            if b.keeps_reverted_edits and not b.private_candidate:
                self._candidates.setdefault(0, self.running)
            elif not b.private_candidate and not b.keeps_edits:
                self._forget_candidate(0)
            self.running = parse("") if self._backup is None else self._backup
        self._is_pending, self._token, self._owner, self._backup = False, None, None, None

    def _do_kill_session(self, session, operation):
        victim, b = int(operation.findtext("{*}session-id")), self.behaviour
        if victim == session or victim not in self.sessions:
            raise RefusalError("invalid-value", "no such session")
        if not b.killed_session_lives:
            self.sessions.discard(victim)
        self._end(victim, reverts=b.kill_reverts or (self._token is None and b.session_end_reverts))

    def _do_close_session(self, session, _operation):
        self.close(session)

    def _end(self, session, *, reverts):
        self._unlock(session, [name for name, holder in self.locks.items() if holder == session])
        if self._is_pending and self._owner == session and reverts:
            del self.timers[:1]
            self._revert()
