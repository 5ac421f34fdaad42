"""The record of one request and its reply, for an observer and for the debug log."""

from dataclasses import dataclass, field

from rfd_deploy.netconf.replies import read_errors
from rfd_deploy.text import printable
from rfd_deploy.xmltree import Element, local_name, parse_xml, to_text


@dataclass(frozen=True, slots=True)
class Exchange:
    """One RPC, or the two hellos.

    `request` and `reply` are whole, so they can hold the operator's config and its secrets. The
    two `describe` methods leave that out. An observer must not change `reply`.
    """

    device: str
    operation: str
    """Such as `edit-config`, or `hello`."""
    request: str = field(repr=False)
    reply: Element | None = field(repr=False)
    """None if no readable reply came."""
    failure: str | None
    """Why the outcome is unknown. It is None for a refusal, whose errors are in the reply."""
    seconds: float

    def describe_request(self) -> str:
        """The operation's XML. An edit holds only the tool's entries, and is shown whole."""
        message = parse_xml(self.request, huge=True)
        operation = message[0] if local_name(message) == "rpc" else message
        for config in operation.findall("{*}source/{*}config"):
            size = len(to_text(config))
            config.clear()
            config.text = f"{size:,} characters"
        return printable(to_text(operation))

    def describe_reply(self) -> str:
        """The names of the reply's parts, the size of its data, and its errors and warnings."""
        if self.reply is None:
            return printable(self.failure or "")
        parts = [
            f"<data> of {len(to_text(part)):,} characters"
            if local_name(part) == "data"
            else f"<{local_name(part)}>"
            for part in self.reply
        ]
        reports = [f"{report.severity}: {report}" for report in read_errors(self.reply)]
        return printable(" ".join(filter(None, [*parts, *reports, self.failure])))
