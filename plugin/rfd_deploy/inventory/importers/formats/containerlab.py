"""A containerlab topology: nodes, interfaces and addresses, but no capacities."""

import ipaddress

from rfd_deploy.inventory.importers.topology import ImportedTopology, folded, record, text_of
from rfd_deploy.inventory.parsing.tree import MappingNode, is_null
from rfd_deploy.inventory.units import quoted

_OUTSIDE = ("host", "mgmt-net", "macvlan")
_FAMILIES = ("ipv4", "ipv6")


def read_containerlab(document: MappingNode, file: str) -> ImportedTopology:
    topology = ImportedTopology(file, "containerlab")
    lab = folded(document["topology"])
    nodes = lab.get("nodes")
    if not isinstance(nodes, MappingNode):
        topology.refuse(lab.line, "its topology has no map of nodes", "add 'nodes:' under it")
        return topology
    for parent, where in ((document, "outside 'topology'"), (nodes, "inside 'nodes'"), (lab, "")):
        _refuse_stray_links(topology, parent, where)
    for name, node in nodes.items():
        _refuse_stray_links(topology, folded(node), f"inside the node {quoted(name)}")
        topology.nodes[name.strip()] = record(nodes.lines[name], {"host": _host(folded(node))})
    skipped = []
    for link in topology.maps(lab, "links"):
        endpoints = link.get("endpoints")
        if is_null(endpoints) and "endpoint" in link:
            skipped.append(_spelt(_endpoint(link["endpoint"])))
        elif not isinstance(endpoints, list) or len(endpoints) != 2:
            hint = 'write endpoints: ["r1:eth1", "r2:eth1"]'
            topology.refuse(link.line, "a link needs two endpoints", hint)
        else:
            pair = [_endpoint(each) for each in endpoints]
            if any(e.get("node") in _OUTSIDE and e["node"] not in nodes for e in pair):
                skipped.append(" to ".join(map(_spelt, pair)))
            else:
                _add_link(topology, link, pair)
    topology.note("skipped {} with an end outside the lab", "link", skipped)
    return topology


def _refuse_stray_links(topology: ImportedTopology, parent: MappingNode, where: str) -> None:
    """A slip of indentation or spelling would leave a lab with no links."""
    for key, items in parent.items():
        listed = items if isinstance(items, list) and (where or key != "links") else []
        if any("endpoints" in folded(item) for item in listed):
            message = f"{quoted(key)} stands {where}" if where else f"{quoted(key)} lists links"
            hint = "links belong under 'links', which is indented under 'topology' like 'nodes'"
            topology.refuse(parent.lines[key], message, hint)


def _host(node: MappingNode) -> str | None:
    """The management address, unless containerlab picks it or takes it from a variable."""
    typed = text_of(node, "mgmt-ipv4", "mgmt_ipv4", "mgmt-ipv6", "mgmt_ipv6")
    try:
        return str(ipaddress.ip_address(typed))
    except ValueError:
        return None


def _endpoint(endpoint: object) -> MappingNode:
    """The extended form, which the brief "node:interface" is turned into."""
    if not isinstance(endpoint, str):
        return folded(endpoint)
    node, _, interface = endpoint.partition(":")
    return record(1, {"node": node.strip(), "interface": interface})


def _spelt(endpoint: MappingNode) -> str:
    return f"{text_of(endpoint, 'node')}:{text_of(endpoint, 'interface')}"


def _add_link(topology: ImportedTopology, link: MappingNode, pair: list[MappingNode]) -> None:
    fields: dict[str, str] = {}
    for end, endpoint, address in zip("ab", pair, _addresses(link, pair), strict=True):
        node, port = text_of(endpoint, "node"), text_of(endpoint, "interface")
        if not node or not port:
            message = f"the endpoint {quoted(_spelt(endpoint))} lacks its node or its interface"
            topology.refuse(link.line, message, 'write it like "r1:eth1"')
            return
        fields |= {end: node, f"{end}_port": port, f"{end}_address": address}
    topology.links.append(record(link.line, fields))


def _addresses(link: MappingNode, pair: list[MappingNode]) -> list[str]:
    """Those of the family that more of the two ends have; IPv4 if they tie."""
    families = []
    for family in _FAMILIES:
        brief = link.get(family)
        listed = dict(zip("ab", brief, strict=False)) if isinstance(brief, list) else {}
        families.append(
            [text_of(e, family) or text_of(listed, end) for end, e in zip("ab", pair, strict=True)]
        )
    return min(families, key=lambda addresses: addresses.count(""))
