"""Parsing the XML of a hello or a reply, with the repairs that some devices need."""

import contextlib
import re
from collections.abc import Callable, Collection, Iterator

from lxml import etree
from ncclient.devices.junos import JunosDeviceHandler

from rfd_deploy.errors import InputError
from rfd_deploy.netconf.capabilities import JUNOS
from rfd_deploy.netconf.replies import ProtocolError
from rfd_deploy.xmltree import Element, parse_xml

_ROUTING_ENGINE_TAG = re.compile(r"</?routing-engine\b[^<>]*>")


def parse_message(
    message: bytes, capabilities: Collection[str], abridge: Callable[[str], str] | None = None
) -> Element:
    """Parse a hello or a reply. Ill-formed XML is repaired only where the fault is a known one."""
    text = message.decode("utf-8-sig", errors="replace").strip()
    text = abridge(text) if abridge else text
    try:
        return parse_xml(text, huge=True)
    except InputError as error:
        reason = _describe_syntax_error(error)
    if JUNOS in capabilities and "<routing-engine" in text:
        for repaired in _repair_junos_reply(text):
            with contextlib.suppress(InputError):
                reply = parse_xml(repaired, huge=True)
                if reply.find("{*}data") is None:  # A config is never guessed at.
                    return reply
    raise ProtocolError(f"cannot read what it sent: {reason}")


def _repair_junos_reply(text: str) -> Iterator[str]:
    """Junos can leave `<routing-engine>` unclosed in the result of a validate or a commit."""
    yield JunosDeviceHandler({}).handle_raw_dispatch(text)
    # ncclient closes one such element before a plain <ok/>. That leaves out the <nc:ok/> of
    # `rfc-compliant`, a second routing engine, and a failure. The element only groups results.
    yield _ROUTING_ENGINE_TAG.sub("", text)


def _describe_syntax_error(error: InputError) -> str:
    """libxml2's own message can quote the text around the fault."""
    if not isinstance(cause := error.__cause__, etree.XMLSyntaxError):
        return error.problems[0].message
    kinds = {code: name for name, code in vars(etree.ErrorTypes).items() if name.isupper()}
    code = cause.code  # type: ignore[attr-defined]
    kind = kinds.get(code, "syntax").removeprefix("ERR_").replace("_", " ").lower()
    return f"not well-formed XML at line {cause.lineno} ({kind})"
