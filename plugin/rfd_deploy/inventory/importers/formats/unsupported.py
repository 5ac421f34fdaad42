"""Formats that `import` recognises and does not read, each with a way round."""

import re
from collections.abc import Mapping

from rfd_deploy.errors import InputError, Problem

_AS_TABLE = "list its links in a CSV table with the header 'a,a_port,b,b_port,capacity'"
_RFC_8345 = "an RFC 8345 (ietf-network) topology"
_BY_TEXT = (
    (
        r"^[\s\"]{0,9}(INTERFACES_TABLE|RSVP_LSP_TABLE)\b",
        "a pyNTM model",
        "save its INTERFACES_TABLE as a CSV table with the header "
        "'a,b,a_port,metric,capacity (Mbps)', and one row for each circuit",
    ),
    (
        r"\A\s*+(strict )?(di)?graph\b[^\n\[{,;]{0,100}\s?\{",
        "a Graphviz (DOT) graph",
        "convert it to GML with Graphviz's gv2gml",
    ),
    (
        r"\A\s*+\?SNDlib native format; type: (model|solution)",
        "an SNDlib model or solution",
        "import the file of the network",
    ),
)
_BY_XML_ROOT = {
    "mxfile": ("a draw.io drawing", _AS_TABLE),
    "kml": ("a KML map", _AS_TABLE),
    "gexf": ("a GEXF graph", "export it from Gephi as GraphML"),
    "workbook": ("an Excel 2003 XML workbook", "save it as .xlsx"),
    "html": ("an HTML page", "open it in a spreadsheet program, and save it as .xlsx"),
    "table": ("an HTML table", "open it in a spreadsheet program, and save it as .xlsx"),
}
_NETLAB_KEYS = {"provider", "module", "groups", "addressing", "plugin", "vlans", "vrfs"}


def _refusal(name: str, hint: str, file: str) -> InputError:
    return InputError(Problem(f"this is {name}, which import does not read", hint, file))


def refuse_by_text(text: str, file: str) -> None:
    top = text[:10_000]
    for pattern, name, hint in _BY_TEXT:
        if re.search(pattern, top, re.MULTILINE):
            raise _refusal(name, hint, file)
    if top.lstrip().startswith("<"):
        root = re.search(r"<(?:\w+:)?(\w+)", top)
        if root and root[1].lower() in _BY_XML_ROOT:
            raise _refusal(*_BY_XML_ROOT[root[1].lower()], file)
        if re.search(r"xmlns(:\w+)?=.urn:ietf:params:xml:ns:yang:ietf-network\b", top):
            raise _refusal(_RFC_8345, _AS_TABLE, file)


def refuse_by_keys(document: Mapping[str, object], file: str) -> None:
    """For a JSON or YAML document that is no containerlab or GNPy topology."""
    networks = document.get("networks")
    if any(key.startswith("ietf-network") for key in document) or (
        isinstance(networks, Mapping) and "network" in networks
    ):
        raise _refusal(_RFC_8345, _AS_TABLE, file)
    if document.get("type") == "FeatureCollection":
        raise _refusal("a GeoJSON map", _AS_TABLE, file)
    if "$schema" in document and "properties" in document:
        raise _refusal("a JSON Schema", "import a topology, not its schema", file)
    if {"count", "results"} <= document.keys():
        raise _refusal("a reply of NetBox's REST API", "export the table from NetBox as CSV", file)
    if _is_netlab(document):
        hint = (
            "run `netlab create -p clab`, and import the containerlab file that it writes, clab.yml"
        )
        raise _refusal("a netlab topology", hint, file)


def _is_netlab(document: Mapping[str, object]) -> bool:
    nodes, links, defaults = (document.get(key) for key in ("nodes", "links", "defaults"))
    if not nodes and not links:
        return False
    settings = [defaults, *(nodes.values() if isinstance(nodes, Mapping) else ())]
    listed = links if isinstance(links, list) else []
    return (
        any(key in _NETLAB_KEYS or key.startswith("defaults.") for key in document)
        or any(isinstance(each, Mapping) and "device" in each for each in settings)
        or (isinstance(nodes, list) and not links and all(isinstance(n, str) for n in nodes))
        or any(isinstance(link, str) for link in listed)
        # netlab names a link's nodes as its keys, or under 'interfaces'.
        or any(
            isinstance(link, Mapping) and ("interfaces" in link or _keyed_by_nodes(link, nodes))
            for link in listed[:100]
        )
    )


def _keyed_by_nodes(link: Mapping[str, object], nodes: object) -> bool:
    names = nodes if isinstance(nodes, Mapping | list) else ()
    return any(key in names and not isinstance(value, str) for key, value in link.items())
