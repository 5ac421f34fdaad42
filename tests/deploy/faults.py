"""Faults to inject between the tool and its devices, and the record of the RPCs that pass."""

import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from lxml import etree

from rfd_deploy.xmltree import NETCONF

_PRODUCT_NAMES = re.compile(rb"<capability>[^<]*(netconfcentral|sysrepo|clicon)[^<]*</capability>")


@dataclass
class Fault:
    """`action` is one of:

    refuse   answer with an error
    swallow  answer <ok/>, and do nothing
    warn     add a warning to the real answer
    drop     close the connection
    hang     answer nothing, and keep the device's session open. An RPC that was held back reaches
             the device after the tool has given up on it, and has sent `late_by` more.
    or a function, which is called on a thread while the RPC waits.
    """

    node: str
    at: int | str
    """The index of an RPC among the node's, or the name of a step."""
    action: str | Callable[[], object]
    after: bool = False
    """The device gets the RPC first."""
    skip: int = 0
    """Let so many steps of this name pass."""
    times: int = 1
    late_by: int = 0
    then_down: bool = False
    """The device takes no new connection until `heal`."""
    tag: str = "operation-failed"
    """Of a refusal."""
    holder: Callable[[], int] | None = None
    """Gives the session that a refusal names."""
    datastore: str | None = None
    """Only RPCs that name this one count."""
    fired: threading.Event = field(default_factory=threading.Event)

    def takes(self, index, step, rpc):
        if self.at not in (index, step) or not self.times:
            return False
        if self.datastore and rpc.find(f".//{{*}}{self.datastore}") is None:
            return False
        if self.skip:
            self.skip -= 1
            return False
        self.times -= 1
        return True


def step_name(operation):
    """An operation's name, with the kinds of commit told apart."""
    name = etree.QName(operation).localname
    if name == "commit" and operation.find("{*}confirmed") is not None:
        return "confirmed-commit"
    if name == "cancel-commit" and "probe" in operation.findtext("{*}persist-id", ""):
        return "probe"
    return name


class FaultInjector:
    def __init__(self, nodes):
        self.faults = []
        self.down = set()
        self.rpcs = {name: [] for name in nodes}
        """Each node's (step, operation), as the tool sent them."""
        self.order = []
        """(node, step) over all nodes."""
        self.tokens = set()
        """The persist-ids that the tool has used."""
        self.rewrite_hello = lambda node, hello: hello
        self.disguised = False
        """Hellos lose what a profile is recognised by, so the tool takes the cautious one."""

    def show_hello(self, node, hello):
        if self.disguised:
            hello = _PRODUCT_NAMES.sub(b"", hello).replace(b"module-set-id=", b"content-id=")
        return self.rewrite_hello(node, hello)

    def heal(self):
        """Take the faults away. Sessions that hang stay open, as on a device that saw no FIN."""
        self.faults = []
        self.down.clear()

    def forget(self):
        self.order.clear()
        for rpcs in self.rpcs.values():
            rpcs.clear()

    def steps(self, node):
        return [step for step, _ in self.rpcs[node]]

    def record(self, node, rpc):
        """Returns the fault that this RPC meets, if any."""
        step, index = step_name(rpc[0]), len(self.rpcs[node])
        self.rpcs[node].append((step, rpc[0]))
        self.order.append((node, step))
        self.tokens.update(each.text for each in rpc.iter("{*}persist"))
        return next((f for f in self.faults if f.node == node and f.takes(index, step, rpc)), None)


def parse_reply(reply):
    """Leniently, as Junos's may be ill-formed. A device that stays silent counts as refusing."""
    return etree.fromstring(reply or b"<rpc-reply/>", etree.XMLParser(recover=True))


def answer(rpc, fault, real):
    """The reply to an RPC that is refused, swallowed or warned of."""
    action = fault.action
    info = fault.holder and f"<error-info><session-id>{fault.holder()}</session-id></error-info>"
    report = (
        f'<rpc-error xmlns="{NETCONF}"><error-type>application</error-type>'
        f"<error-tag>{fault.tag}</error-tag>"
        f"<error-severity>{'warning' if action == 'warn' else 'error'}</error-severity>"
        f"<error-message>injected by the test</error-message>{info or ''}</rpc-error>"
    )
    if action == "warn":
        return re.sub(rb"<rpc-reply[^>]*>", lambda tag: tag[0] + report.encode(), real, count=1)
    body = "<ok/>" if action == "swallow" else report
    head = f'<rpc-reply xmlns="{NETCONF}" message-id="{rpc.get("message-id")}">'
    return f"{head}{body}</rpc-reply>".encode()
