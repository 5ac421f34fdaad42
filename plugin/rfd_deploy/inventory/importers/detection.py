"""Detecting a file's format by its content, and choosing its importer."""

import codecs
import re
import unicodedata
from pathlib import Path

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.formats.containerlab import read_containerlab
from rfd_deploy.inventory.importers.formats.gml import read_gml
from rfd_deploy.inventory.importers.formats.gnpy import read_gnpy
from rfd_deploy.inventory.importers.formats.graphml import read_graphml
from rfd_deploy.inventory.importers.formats.nodelink import read_node_link
from rfd_deploy.inventory.importers.tables.rows import read_table
from rfd_deploy.inventory.importers.topology import ImportedTopology, folded
from rfd_deploy.inventory.parsing.encoding import decode, read_limited
from rfd_deploy.inventory.parsing.syntax import parse_documents
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]+)")
_XML = re.compile(r"\s*<(\?xml|!|(\w+:)?graphml)", re.IGNORECASE)
_GML = re.compile(r'(?:^|")[ \t]*+graph\s*+\[', re.IGNORECASE | re.MULTILINE)
_SURELY_TREE = re.compile(
    r"\A\s*+(\{|```(json|ya?ml)|/[/*].*+\s*+\{)|^topology:\s*?\n +\S", re.MULTILINE
)
_TREE = re.compile(r"^ *+[\"']?(topology|nodes|elements)[\"']? *+:", re.IGNORECASE | re.MULTILINE)
_GNPY_WRAPPERS = ("gnpy-api:api", "gnpy-network-topology:topology")
_HINT = (
    "import reads containerlab, GraphML, GML, node-link JSON, GNPy, and CSV tables with a header "
    "such as 'a,b,capacity' (links) or 'name,source,target,bandwidth' (services)"
)


def read_topology(path: Path, encoding: str | None) -> ImportedTopology:
    file = str(path)
    text = _text(read_limited(path, "file"), file, encoding)
    if _XML.match(text):
        return read_graphml(text, file)
    if not _SURELY_TREE.search(text):
        if table := read_table(text, file):
            return table
        if _GML.search(text):
            return read_gml(text, file)
    if _SURELY_TREE.search(text) or _TREE.search(text):
        return _read_tree(text, file)
    problem = "its format is not recognised" if text.strip() else "it is empty"
    raise InputError(Problem(problem, _HINT, file))


def _text(data: bytes, file: str, encoding: str | None) -> str:
    if encoding and not data.isascii() and data.decode(errors="ignore").encode() == data:
        # One --encoding serves several files, and legacy text is next to never valid UTF-8.
        encoding = "utf-8"
    if not encoding and (declared := _DECLARED.match(data)):
        # Had it really been in a wide encoding, the pattern would not have matched.
        encoding = re.sub(r"(?i)utf-?(16|32).*", "utf-8", declared[1].decode())
    encoding = encoding or "utf-8"
    hint = "save it as UTF-8, or name its code page, such as --encoding cp1252 (Western Windows)"
    try:
        b"a".decode(encoding, errors="ignore")
    except (LookupError, ValueError):
        raise InputError(Problem(f"no encoding {quoted(encoding)}", hint, file)) from None
    # Some programs save ü as two code points, which nobody would type to name the node.
    return unicodedata.normalize("NFC", decode(data, file, codecs.lookup(encoding).name, hint))


def _read_tree(text: str, file: str) -> ImportedTopology:
    documents, problems = parse_documents(text, file)
    if problems:
        raise InputError(problems)
    document = folded(documents[0] if len(documents) == 1 else None)
    for wrapper in _GNPY_WRAPPERS:
        if wrapper in document:
            document = folded(document[wrapper])
    if "topology" in document:
        return read_containerlab(document, file)
    if "elements" in document and "connections" in document:
        return read_gnpy(document, file)
    if isinstance(document.get("nodes"), list):
        return read_node_link(document, file)
    if isinstance(document.get("nodes"), MappingNode):
        hint = "plan it as it is; to add to it, import into the same directory and plan that"
        raise InputError(Problem("this is an inventory already", hint, file))
    raise InputError(Problem("its format is not recognised", _HINT, file))
