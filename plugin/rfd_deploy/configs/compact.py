"""The content of an rfd-forwarding config as compact text, which patterns can read in bulk.

An XML parser and a walk through its elements take several times as long. But the patterns know
only plain entries, so whoever gets None from here, or from them, must read the elements.
"""

import re

from rfd_deploy.platforms.base import ManagedList, Platform
from rfd_deploy.platforms.rfd import FORWARDING, MODULE, Rfd, is_builtin_rfd
from rfd_deploy.xmltree import NETCONF, Element, plain_content

SEPARATOR = "\1"
"""XML cannot hold it."""

_START, _END = f'<forwarding xmlns="{MODULE.namespace}">', "</forwarding>"
_NC = f'(?: xmlns:nc="{NETCONF}")?'
_START_IN_REPLY = re.compile(f'<forwarding{_NC} xmlns="{MODULE.namespace}"{_NC}>')
_ENVELOPES = (
    # That of the template, and that of saved changes and journals.
    (f'<?xml version="1.0" encoding="UTF-8"?><config xmlns="{NETCONF}">', "</config>"),
    (f'<nc:config xmlns:nc="{NETCONF}">', "</nc:config>"),
)
_MARKUP = "=&]"
"""Signs of an attribute, an escape or the end of a CDATA section."""
_PLAIN_ASCII = bytes(range(32, 127)).translate(None, _MARKUP.encode())
_INDENTATION = re.compile("\n(?<=>\n) *+(?=<)")


def content_of_tree(platform: Platform, root: Element) -> str | None:
    return plain_content(root, FORWARDING) if is_builtin_rfd(platform) else None


def content_of_text(platform: Platform, text: str) -> str | None:
    """It has no attribute, escape or forbidden character. Its tags are not checked here."""
    if not is_builtin_rfd(platform):
        return None
    text = _INDENTATION.sub("", text).removesuffix("\n")
    for start, end in _ENVELOPES:
        if text.startswith(start + _START) and text.endswith(_END + end):
            return _if_plain(text[len(start + _START) : -len(_END + end)])
    return None


def find_data(platform: Platform, text: str) -> slice | None:
    """Where a text seems to have the top-level node. It may as well be in a comment or a leaf."""
    start = _START_IN_REPLY.search(text) if is_builtin_rfd(platform) else None
    end = text.find(_END, start.end()) if start else -1
    return slice(start.start(), end + len(_END)) if start and end >= 0 else None


def content_of_data(data: str) -> str | None:
    """As `content_of_text`, for what `find_data` has found."""
    return _if_plain(_INDENTATION.sub("", data)[data.index(">") + 1 : -len(_END)])


def _if_plain(content: str) -> str | None:
    others = content.encode(errors="surrogatepass").translate(None, _PLAIN_ASCII)
    rest = others.decode(errors="surrogatepass")
    return content if rest.isprintable() and not {*rest} & {*_MARKUP} else None


def separate_entries(content: str) -> str:
    """With SEPARATOR before each entry, which then declares its namespace as it would alone."""
    for managed in Rfd.lists:
        content = content.replace(f"<{managed.kind}>", SEPARATOR + start_tag(managed))
    return content


def start_tag(managed: ManagedList) -> str:
    return f'<{managed.kind} xmlns="{MODULE.namespace}">'


def as_data(content: str) -> str:
    """The top-level node that has this content."""
    return f"{_START}{content}{_END}"
