"""Reading a device's hello, and refusing one that no session can follow (RFC 6241, 8.1)."""

import re
from dataclasses import dataclass

from rfd_deploy.netconf.capabilities import Capabilities, parse_capabilities
from rfd_deploy.netconf.replies import ProtocolError
from rfd_deploy.xmltree import Element, local_name

BASE_1_0 = "urn:ietf:params:netconf:base:1.0"
BASE_1_1 = "urn:ietf:params:netconf:base:1.1"


@dataclass(frozen=True, slots=True)
class Hello:
    element: Element
    session_id: int
    capabilities: Capabilities
    chunked: bool
    """The device offers base:1.1, so the messages that follow are chunked."""


def read_hello(hello: Element) -> Hello:
    if local_name(hello) != "hello":
        raise ProtocolError(f"its first message is <{local_name(hello)}>, not <hello>")
    capabilities = parse_capabilities(uri.text or "" for uri in hello.iter("{*}capability"))
    offered = {uri.partition("?")[0] for uri in capabilities.uris}
    if not offered & {BASE_1_0, BASE_1_1}:
        raise ProtocolError("its hello offers neither base:1.0 nor base:1.1")
    # In a lock error, the id 0 stands for a holder outside NETCONF, such as the console. A session
    # with that id would take such a lock for its own.
    number = (hello.findtext("{*}session-id") or "").strip()
    if not re.fullmatch("[0-9]{1,20}", number) or int(number) == 0:
        raise ProtocolError("its hello has no session-id of 1 or more")
    return Hello(hello, int(number), capabilities, chunked=BASE_1_1 in offered)
