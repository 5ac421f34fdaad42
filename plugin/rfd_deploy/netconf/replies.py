"""Finding the errors and the result in a reply.

No message of this module quotes a reply's data, since a device's config holds secrets.
"""

import re

from rfd_deploy.netconf.errors import RpcError
from rfd_deploy.text import listing, printable
from rfd_deploy.xmltree import Element, local_name, value

# Junos can report success in its own words, with no <ok/>.
_SUCCESS = ("{*}ok", "{*}load-success", "{*}commit-success", "{*}commit-check-success")


class ProtocolError(OSError):
    """What the device sent is not what NETCONF allows."""


def read_errors(reply: Element) -> list[RpcError]:
    """Every error and warning. They may stand beside `<ok/>`, or inside a vendor's results."""
    reports: list[Element] = []
    for part in reply:
        # Further down in <data>, an element of that name would be part of the config.
        search = part.iterchildren if local_name(part) == "data" else part.iter
        reports += search("{*}rpc-error")
    return [_read_error(report) for report in reports]


def _read_error(report: Element) -> RpcError:
    def text(path: str) -> str | None:
        return printable(" ".join(report.findtext(path, "").split())) or None

    holder = text("{*}error-info/{*}session-id") or ""
    return RpcError(
        severity=(text("{*}error-severity") or "error").lower(),
        tag=text("{*}error-tag") or "",
        message=text("{*}error-message") or text("."),
        path=text("{*}error-path"),
        app_tag=text("{*}error-app-tag"),
        session_id=int(holder) if re.fullmatch("[0-9]{1,20}", holder) else None,
        bad_element=text("{*}error-info/{*}bad-element"),
    )


def require_ok(reply: Element) -> None:
    """For a reply with no error. Warnings stand in place of `<ok/>` (RFC 6241, 4.4)."""
    if next(reply.iter(*_SUCCESS, "{*}rpc-error"), None) is None:
        raise ProtocolError(f"the reply has no <ok/> and no error{_describe_content(reply)}")


def read_data(reply: Element) -> Element:
    """The one `<data>` of a reply. To take anything else for an empty config would be to guess."""
    data = _only_data(reply)
    if value(data):
        raise ProtocolError("the reply's <data> holds text, not XML")
    for warning in data.findall("{*}rpc-error"):
        data.remove(warning)
    return data


def read_schema(reply: Element) -> str:
    """In any namespace, since Junos does not put `<data>` in that of RFC 6022."""
    return reply.findtext("{*}data", "").strip()


def _only_data(reply: Element) -> Element:
    found = reply.findall("{*}data")
    if not found:
        raise ProtocolError(f"the reply has no <data>{_describe_content(reply)}")
    others = {local_name(part) for part in reply} - {"data", "ok", "rpc-error"}
    if len(found) > 1 or (others and len(found[0]) == 0):
        raise ProtocolError(f"the reply is more than one <data>{_describe_content(reply)}")
    return found[0]


def _describe_content(reply: Element) -> str:
    names = listing(f"<{local_name(part)}>" for part in reply)
    return f": it holds {names}" if names else ""
