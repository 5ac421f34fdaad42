"""ncclient's transport interface, run on the caller's thread over our own SSH channel.

ncclient's own transports send only when a 0.1 s poll ends, and write whole messages to the log.
"""

import contextlib
import time
import uuid
from collections.abc import Callable, Iterable

import paramiko
from ncclient.capabilities import Capabilities
from ncclient.devices.default import DefaultDeviceHandler
from ncclient.manager import Manager
from ncclient.operations import RPC, OperationError
from ncclient.operations.rpc import RPCReplyListener
from ncclient.transport.session import HelloHandler, Session

from rfd_deploy.netconf.framing import FramedMessage, FramingError, MessageSplitter
from rfd_deploy.netconf.hello import BASE_1_0, BASE_1_1, Hello, read_hello
from rfd_deploy.netconf.parsing import parse_message
from rfd_deploy.netconf.profiles import recognise_profile
from rfd_deploy.netconf.replies import ProtocolError, read_errors
from rfd_deploy.text import listing
from rfd_deploy.xmltree import NETCONF, Element, local_name, parse_xml, to_text

_BLOCK = 2**15

# netconfd leaves an RPC that it reads together with our hello unanswered until another arrives. A
# pause makes that rare on any server. For a netconfd too busy to read in that time, a harmless
# second RPC follows.
_PAUSE_AFTER_HELLO = 0.05
_NUDGE_AFTER = 0.5
_NUDGE_ID = "nudge"
_NUDGE = (
    f'<rpc xmlns="{NETCONF}" message-id="{_NUDGE_ID}"><get-config><source><running/></source>'
    '<filter type="subtree"/></get-config></rpc>'
)


class _StandardHandler(DefaultDeviceHandler):  # type: ignore[misc]
    """The handler for requests to every device.

    A vendor's handler would replace `<commit>` with its own, and Junos's would strip the
    namespaces from replies. `parsing.py` borrows only the repairs.
    """

    def get_xml_base_namespace_dict(self) -> dict[None, str]:
        return {None: NETCONF}

    def get_xml_extra_prefix_kwargs(self) -> dict[str, dict[None, str]]:
        return {"nsmap": self.get_xml_base_namespace_dict()}

    def perform_qualify_check(self) -> bool:
        return False


class ChannelTransport(Session):  # type: ignore[misc]
    """Its waits have no time-out: the caller cuts the connection."""

    def __init__(self, channel: paramiko.Channel):
        super().__init__(Capabilities([BASE_1_0, BASE_1_1]))
        self.last_sent = ""
        self._device_handler = _StandardHandler()
        self._channel = channel
        self._splitter = MessageSplitter(chunked=False)
        self._offered: tuple[str, ...] = ()
        self._verbatim: dict[str, str] = {}
        self._may_stall = False

    @property
    def connected(self) -> bool:
        return not (self._channel.closed or self._channel.eof_received)

    def exchange_hellos(self) -> Hello:
        self.send(HelloHandler.build(self.client_capabilities, self._device_handler))
        hello = read_hello(self._read())
        self._id = str(hello.session_id)
        self._offered = hello.capabilities.uris
        # ncclient gets only what it checks, in one spelling: it fails on some URIs of real hellos.
        self._server_capabilities = Capabilities(hello.capabilities.standard_uris)
        self._splitter.chunked = hello.chunked
        self._may_stall = recognise_profile(hello.capabilities).may_stall_after_hello
        time.sleep(_PAUSE_AFTER_HELLO)
        return hello

    def make_manager(self) -> Manager:
        """A Manager whose operations return once they are sent. Pass each one to `receive`.

        ncclient then does not judge the reply. It would miss an error that follows a warning or
        stands beside `<ok/>`.
        """
        manager = Manager(self, self._device_handler)
        manager.async_mode = True
        return manager

    def embed(self, name: str, content: Iterable[Element] | str, **attributes: str) -> Element:
        """A parameter for the next operation, whose content is sent exactly as it is.

        ncclient moves a parameter into its request, and lxml then drops any prefix that only a
        value uses, as an identityref does. So a placeholder is moved, and `send` replaces it.
        """
        parameter = parse_xml(f'<{name} xmlns="{NETCONF}"/>')
        for attribute, text in attributes.items():
            parameter.set(attribute, text)
        parameter.text = placeholder = uuid.uuid4().hex
        self._verbatim = {
            placeholder: content if isinstance(content, str) else "".join(map(to_text, content))
        }
        return parameter

    def send(self, message: str) -> None:
        while self._verbatim:
            message = message.replace(*self._verbatim.popitem())
        self.last_sent = message
        self._write(message)

    def receive(self, request: RPC, abridge: Callable[[str], str] | None = None) -> Element:
        """The `<rpc-reply>` to an operation of the Manager."""
        reply = self._read(abridge)
        while local_name(reply) == "notification" or reply.get("message-id") == _NUDGE_ID:
            reply = self._read(abridge)
        if local_name(reply) != "rpc-reply":
            raise ProtocolError(f"it sent <{local_name(reply)}> for a reply")
        with contextlib.suppress(OperationError):  # It has no message-id, or an unknown one.
            self.get_listener_instance(RPCReplyListener).callback((reply.tag, reply.attrib), "")
        if not request.event.is_set():
            errors = listing(map(str, read_errors(reply)))
            raise ProtocolError(f"the reply is not to this request{errors and ': '}{errors}")
        return reply

    def close(self) -> None:
        """ncclient calls this before close-session is answered. The caller owns the connection."""

    def _write(self, message: str) -> None:
        data = bytes(FramedMessage(message.encode(), bool(self._splitter.chunked)))
        for start in range(0, len(data), _BLOCK):  # sendall copies the rest after each packet.
            self._channel.sendall(data[start : start + _BLOCK])

    def _read(self, abridge: Callable[[str], str] | None = None) -> Element:
        data = b""
        try:
            while (message := next(self._splitter.feed(data), None)) is None:
                if not (data := self._receive_bytes()):
                    raise EOFError
        except FramingError as error:
            raise ProtocolError(f"cannot read what it sent: {error}") from error
        return parse_message(message.body, self._offered, abridge)

    def _receive_bytes(self) -> bytes:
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
            self._write(_NUDGE)
        return self._channel.recv(32 * _BLOCK)
