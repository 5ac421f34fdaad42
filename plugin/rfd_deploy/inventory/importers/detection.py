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
from rfd_deploy.inventory.importers.formats.sndlib import read_sndlib_text, read_sndlib_xml
from rfd_deploy.inventory.importers.formats.unsupported import refuse_by_keys, refuse_by_text
from rfd_deploy.inventory.importers.formats.xml_text import parse_xml
from rfd_deploy.inventory.importers.tables.csv_text import check_width, read_csv, top_rows
from rfd_deploy.inventory.importers.tables.reader import (
    TableOptions,
    no_header,
    read_sheets,
    read_table,
    refuse_without_ends,
)
from rfd_deploy.inventory.importers.tables.workbook import is_workbook, read_workbook
from rfd_deploy.inventory.importers.topology import WORKBOOK, ImportedTopology, folded
from rfd_deploy.inventory.importers.user_mappings import Meanings
from rfd_deploy.inventory.parsing.encoding import decode, read_limited
from rfd_deploy.inventory.parsing.syntax import parse_documents
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]+)")
_XML = re.compile(r"\s*<(\?xml|!|(\w+:)?(graphml|network)\b)", re.IGNORECASE)
_SNDLIB = re.compile(r"\A\s*+\?SNDlib|^NODES *+\( *+$", re.MULTILINE)
_GML = re.compile(r'(?:^|")[ \t]*+graph\s*+\[', re.IGNORECASE | re.MULTILINE)
_SURELY_TREE = re.compile(
    r"\A\s*+(\{|```(json|ya?ml)|/[/*].*+\s*+\{)|^topology:\s*?\n +\S", re.MULTILINE
)
_TREE = re.compile(
    r"^ *+[\"']?(topology|nodes|elements|links|(ietf-network:)?networks)[\"']? *+:",
    re.IGNORECASE | re.MULTILINE,
)
_GNPY_WRAPPERS = ("gnpy-api:api", "gnpy-network-topology:topology")
_HINT = (
    "import reads workbooks and CSV tables with a header such as 'Link,A end,Z end,Capacity', "
    "NetBox's exports, containerlab, GraphML, GML, node-link JSON, GNPy and SNDlib"
)


def read_file(path: Path, encoding: str | None, options: TableOptions) -> list[ImportedTopology]:
    """One result for a file, or one for each sheet of a workbook."""
    file = str(path)
    data = read_limited(path, "file")
    if not is_workbook(data):
        topology = _read_text(_text(data, file, encoding), file, options)
        if options.kind and not topology.table:
            message = f"--{options.kind} is for tables, and this is {topology.format}"
            raise InputError(Problem(message, "give the file without that option", file))
        return [topology]
    grids = read_workbook(data, file)
    sheets = read_sheets(grids, options)
    unread = [sheet for sheet in sheets if sheet.unread]
    if unread and not any(sheet.table for sheet in sheets):
        raise InputError(no_header(sheet.unread, options.kind, sheet.file) for sheet in unread)
    return sheets or [ImportedTopology(file, WORKBOOK)]


def _read_text(text: str, file: str, options: TableOptions) -> ImportedTopology:
    meanings = options.meanings
    refuse_by_text(text, file)
    if _XML.match(text):
        root = parse_xml(text, file)
        if root.find("{*}networkStructure") is not None:
            return read_sndlib_xml(root, file)
        return read_graphml(root, file, meanings)
    if _SNDLIB.search(text):
        return read_sndlib_text(text, file)
    if not _SURELY_TREE.search(text):
        if grid := read_csv(text, file, options.kind, meanings):
            return read_table(grid, options, options.kind)
        if _GML.search(text):
            return read_gml(text, file, meanings)
    if _SURELY_TREE.search(text) or _TREE.search(text):
        return _read_tree(text, file, meanings)
    check_width(text, file)
    rows = top_rows(text)
    refuse_without_ends(rows, file)
    if sum(len(row.cells) > 1 for row in rows) > len(rows) / 2 or (rows and options.kind):
        raise InputError(no_header(rows, options.kind, file))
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


def _read_tree(text: str, file: str, meanings: Meanings) -> ImportedTopology:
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
    refuse_by_keys(document, file)
    if isinstance(document.get("nodes"), list):
        return read_node_link(document, file, meanings)
    if isinstance(document.get("nodes"), MappingNode):
        hint = "plan it as it is; to add to it, import into the same directory and plan that"
        raise InputError(Problem("this is an inventory already", hint, file))
    raise InputError(Problem("its format is not recognised", _HINT, file))
