"""GML. The Topology Zoo's files repeat labels and edges, which `networkx.read_gml` refuses."""

import html
import re
from collections.abc import Iterator

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.inventory.importers.formats.attributes import add_graph
from rfd_deploy.inventory.importers.topology import ImportedTopology, text_of
from rfd_deploy.inventory.importers.user_mappings import Meanings
from rfd_deploy.inventory.parsing.tree import MAX_DEPTH, MappingNode
from rfd_deploy.inventory.units import quoted

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]"\n]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")
_BLOCKS = ("graph", "node", "edge")


def read_gml(text: str, file: str, meanings: Meanings) -> ImportedTopology:
    document = _parse(text, file)
    graphs = _blocks(document, "graph")
    if len(graphs) != 1:
        message = f"this GML holds {len(graphs)} graphs"
        raise InputError(Problem(message, "export one graph", file))
    topology = ImportedTopology(file, "GML")
    edges = _blocks(graphs[0], "edge")
    for edge in edges:
        edge["directed"] = text_of(graphs[0], "directed")
        if text_of(document, "creator") == "yFiles":
            graphics = next(iter(_blocks(edge, "graphics")), MappingNode(1))
            edge |= {
                key: text_of(graphics, key) or "none" for key in ("sourcearrow", "targetarrow")
            }
        edge.pop("graphics", None)
    add_graph(topology, _blocks(graphs[0], "node"), edges, meanings)
    return topology


def _blocks(parent: MappingNode, key: str) -> list[MappingNode]:
    blocks = parent.get(key)
    return blocks if isinstance(blocks, list) else []


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for match in _TOKEN.finditer(text):
        if match[0][0] not in "#\n":
            yield match[0], line
        line += match[0].count("\n")


def _parse(text: str, file: str) -> MappingNode:
    """Each block as a map, in which `graph`, `node`, `edge` and `graphics` are lists."""

    def refusal(message: str, line: int) -> InputError:
        hint = "check its quotes and brackets, or export it again"
        return InputError(Problem(f"this is not valid GML: {message}", hint, file, line))

    stack = [MappingNode(1)]
    tokens = _tokens(text)
    for key, line in tokens:
        if key == "]" and len(stack) > 1:
            stack.pop()
            continue
        if not key[0].isalpha() and key[0] != "_":
            raise refusal(f"expected a key, not {quoted(key)}", line)
        value, _ = next(tokens, ("]", line))
        key = key.lower()
        if value in ("]", '"') or (key in _BLOCKS and value != "["):
            raise refusal(f"{quoted(key)} has no proper value", line)
        if value != "[":
            stack[-1][key] = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
        elif len(stack) == MAX_DEPTH:
            raise refusal(f"it is nested deeper than the limit of {MAX_DEPTH} levels", line)
        else:
            stack.append(MappingNode(line))
            if key in _BLOCKS or key == "graphics":
                stack[-2].setdefault(key, [])
                _blocks(stack[-2], key).append(stack[-1])
    if len(stack) > 1:
        raise refusal("this [ is never closed", stack[-1].line)
    return stack[0]
