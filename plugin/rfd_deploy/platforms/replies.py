"""Telling a device that holds no entries from a reply that we do not understand."""

from rfd_deploy.platforms.base import ManagedList, Platform, UnreadableError
from rfd_deploy.xmltree import NETCONF, Element, local_name, namespace, value


def check_reply(platform: Platform, data: Element) -> None:
    """Raise UnreadableError if `data` seems to hold the platform's lists in some other form."""
    for managed in (*platform.lists, *platform.watched):
        _check_path(managed, data)
    if not any(
        data.find(m.parents[0].tag if m.parents else m.tag) is not None for m in platform.lists
    ):
        for top in data.iterchildren("{}*", f"{{{NETCONF}}}*"):
            raise UnreadableError(f"it holds <{local_name(top)}>, which is in no YANG module", top)


def _check_path(managed: ManagedList, data: Element) -> None:
    parents, tags = [data], [*(step.tag for step in managed.parents), managed.tag]
    anywhere = ["{*}" + tag.rpartition("}")[2] for tag in tags]
    for tag, in_any_space in zip(tags, anywhere, strict=True):
        for parent in parents:
            if value(parent):
                raise UnreadableError(f"<{local_name(parent)}> holds text, not XML", parent)
            if parent.find(tag) is not None:
                continue
            for other in parent.iterchildren(in_any_space):
                # Several models may have a top-level node of one name, as IOS XR's have <mpls>.
                if parent is not data or other.find("/".join([".", *anywhere[1:]])) is not None:
                    name, space = local_name(other), namespace(other.tag) or "no namespace"
                    raise UnreadableError(f"<{name}> is in {space}, not in {namespace(tag)}", other)
            if parent is data and (wrapped := next(data.iter(tag), None)) is not None:
                raise UnreadableError(f"<{local_name(wrapped)}> is inside another element", wrapped)
        parents = [found for parent in parents for found in parent.iterchildren(tag)]
