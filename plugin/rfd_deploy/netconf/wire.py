"""ncclient's hello and RPC exchange, run on the caller's thread over our own SSH channel.

ncclient's transport sends only when a 0.1 s poll ends, and reads a large reply in quadratic time.
"""

import time

import paramiko
from ncclient.capabilities import Capabilities
from ncclient.devices.default import DefaultDeviceHandler
from ncclient.operations import RPC, OperationError
from ncclient.operations.rpc import RPCReplyListener
from ncclient.transport.session import HelloHandler, Session

from rfd_deploy.errors import InputError
from rfd_deploy.netconf.framing import Framing, FramingError
from rfd_deploy.xmltree import NETCONF, Element, local_name, parse_xml

_BASE_1_0 = "urn:ietf:params:netconf:base:1.0"
_BASE_1_1 = "urn:ietf:params:netconf:base:1.1"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_BLOCK = 2**15

# netconfd leaves an RPC that it reads together with our hello unanswered until another arrives. A
# pause makes that rare on any server. For a netconfd too busy to read in that time, a harmless
# second RPC follows.
_PAUSE_AFTER_HELLO = 0.05
_NETCONFD = "http://netconfcentral.org/ns/yuma"
_NUDGE_AFTER = 0.5
_NUDGE_ID = "nudge"
_NUDGE = '<get-config><source><running/></source><filter type="subtree"/></get-config>'


class GarbledError(OSError):
    """What the device sent is not what NETCONF allows."""


class _Dialect(DefaultDeviceHandler):  # type: ignore[misc]
    def get_xml_base_namespace_dict(self) -> dict[None, str]:
        return {None: NETCONF}

    def perform_qualify_check(self) -> bool:
        return False


class _Request(RPC):  # type: ignore[misc]
    def request(self, operation: str) -> None:
        self._request(operation)

    def _wrap(self, operation: str) -> str:
        return _rpc(self.id, operation)


def _rpc(message_id: str, operation: str) -> str:
    # As text: lxml, moving an element to a new parent, drops prefixes that only values use.
    return f'{_DECLARATION}<rpc xmlns="{NETCONF}" message-id="{message_id}">{operation}</rpc>'


class Wire(Session):  # type: ignore[misc]
    """Its waits have no time-out: the caller cuts the connection."""

    def __init__(self, channel: paramiko.Channel):
        super().__init__(Capabilities([_BASE_1_0, _BASE_1_1]))
        self._device_handler = _Dialect()
        self._channel = channel
        self._may_stall = False
        self._framing = Framing(self._receive)

    @property
    def connected(self) -> bool:
        return not (self._channel.closed or self._channel.eof_received)

    def greet(self) -> tuple[int, list[str]]:
        """Exchange hellos. Returns the session's id and the device's capabilities."""
        self.send(HelloHandler.build(self.client_capabilities, self._device_handler))
        hello = self._read()
        for blank in [c for c in hello.iter("{*}capability") if not c.text]:
            blank.text = "none"
        session_id, capabilities = HelloHandler.parse(hello)
        if local_name(hello) != "hello" or not str(session_id).strip().isdecimal():
            raise GarbledError("its first message is no hello")
        uris = [uri.strip() for uri in capabilities]
        self._framing.chunked = any(uri.partition("?")[0] == _BASE_1_1 for uri in uris)
        self._may_stall = any(uri.startswith(_NETCONFD) for uri in uris)
        time.sleep(_PAUSE_AFTER_HELLO)
        return int(session_id), uris

    def call(self, operation: str) -> Element:
        """Send an operation, and return the `<rpc-reply>` to it."""
        request = _Request(self, self._device_handler, async_mode=True)
        request.request(operation)
        reply = self._read()
        while local_name(reply) == "notification" or reply.get("message-id") == _NUDGE_ID:
            reply = self._read()
        if local_name(reply) != "rpc-reply":
            raise GarbledError(f"it sent <{local_name(reply)}> for a reply")
        try:
            self.get_listener_instance(RPCReplyListener).callback((reply.tag, reply.attrib), "")
        except OperationError as error:
            said = " ".join(" ".join(map(str, reply.itertext())).split())[:200]
            raise GarbledError(f"the reply is not to this request: {said}") from error
        return reply

    def send(self, message: str) -> None:
        data = self._framing.frame(message.encode())
        for start in range(0, len(data), _BLOCK):  # sendall copies the rest after each packet.
            self._channel.sendall(data[start : start + _BLOCK])

    def _receive(self) -> bytes:
        while self._may_stall:
            self._channel.settimeout(_NUDGE_AFTER)
            try:
                data = self._channel.recv(_BLOCK)
            except TimeoutError:
                data = None
            self._channel.settimeout(None)
            if data is not None:
                self._may_stall = False
                return data
            self.send(_rpc(_NUDGE_ID, _NUDGE))
        return self._channel.recv(32 * _BLOCK)

    def _read(self) -> Element:
        try:
            return parse_xml(self._framing.read().decode("utf-8-sig", errors="replace").strip())
        except (FramingError, InputError) as error:
            raise GarbledError(f"cannot read what it sent: {error}") from error
