"""YAML and JSON text to the trees of `tree.py`."""

import json
import re
from typing import Any

import yaml

from rfd_deploy.errors import Problem
from rfd_deploy.inventory.parsing.tree import Builder, ListNode, MappingNode, Merge, Null

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_WORDS: dict[str, str | None] = {
    "": None,
    "<<": Merge("<<"),
    **{word: Null(word) for word in ("~", "null", "Null", "NULL")},
}
_CORE_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")
}
_YAML_HINTS = (
    (r"^ *+\t", "indent with spaces, not tabs"),
    ("^```", "remove the ``` lines of the Markdown around it"),
    ("[\u00a0\u3000]", "replace the no-break space here with a plain one"),
    (r"^ *+/[/*]", "JSON has no comments, and YAML's start with #"),
    (r"\{\{|\{%", "this is a template; render it first"),
    ("^(<<<<<<<|=======|>>>>>>>)", "resolve the merge conflict"),
    ("", "check the indentation and brackets, and put text with : , # [ or { in quotes"),
)
_JSON_TOKEN = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"|[\[\]{}\n]|[^\s\[\]{},:"]+')


def parse_documents(text: str, file: str) -> tuple[list[object], list[Problem]]:
    """The documents in a file, and its duplicate keys. Any other fault raises InputError."""
    builder = Builder(file)
    if _is_json(text, builder):
        _build_json(text, builder)
    else:
        _build_yaml(text, builder)
    return [document for document in builder.documents if document is not None], builder.problems


def _is_json(text: str, builder: Builder) -> bool:
    """YAML parsers refuse some JSON, such as surrogate pairs, so JSON is told by its content."""
    if not text.lstrip().startswith(("{", "[")):
        return False
    try:
        json.loads(text, parse_int=str)
    except RecursionError:
        raise builder.too_deep(1) from None
    except json.JSONDecodeError as error:
        if not builder.file.lower().endswith(".json"):
            return False
        raise builder.refusal(
            f"this is not valid JSON: {error.msg.removesuffix(' at')} at column {error.colno}",
            "JSON needs straight double quotes, and has no comments and no comma after a last item",
            error.lineno,
        ) from None
    return True


def _build_json(text: str, builder: Builder) -> None:
    """The text is known to be valid, so commas and colons need no attention."""
    line = 1
    for match in _JSON_TOKEN.finditer(text):
        token = match[0]
        if token[0] == '"':
            builder.scalar(json.loads(token) if "\\" in token else token[1:-1], line)
        elif token == "\n":
            line += 1
        elif token in "{[":
            builder.start(MappingNode(line) if token == "{" else ListNode(line))
        elif token in "]}":
            builder.end()
        else:
            builder.scalar(None if token == "null" else token, line)


def _build_yaml(text: str, builder: Builder) -> None:
    try:
        for event in yaml.parse(text, _LOADER):
            _build_event(event, builder)
    except yaml.reader.ReaderError as error:
        position = text.find(chr(error.character))
        message = f"YAML cannot hold the character U+{error.character:04X}"
        raise builder.refusal(message, "remove it", text.count("\n", 0, position) + 1) from None
    except yaml.MarkedYAMLError as error:
        # The parser's own message would quote the line, and so perhaps a password.
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may see it first
            raise builder.too_deep(line) from None
        nearby = "\n".join(text.split("\n", line)[max(line - 2, 0) : line])
        hint = next(hint for sign, hint in _YAML_HINTS if re.search(sign, nearby, re.MULTILINE))
        context = ""
        if error.context and error.context_mark and error.context_mark.line + 1 != line:
            context = f" {error.context} from line {error.context_mark.line + 1}"
        raise builder.refusal(
            f"this is not valid YAML: {error.problem}{context}", hint, line
        ) from None


def _build_event(event: Any, builder: Builder) -> None:
    line = event.start_mark.line + 1
    kind = type(event)
    if (tag := getattr(event, "tag", None)) and tag not in _CORE_TAGS:
        hint = "put text that starts with ! in quotes"
        raise builder.refusal("YAML tags are not supported", hint, line)
    if kind is yaml.ScalarEvent:
        value = event.value
        plain = event.implicit[0] or (tag and tag.endswith(":null"))
        builder.scalar(_PLAIN_WORDS.get(value, value) if plain else value, line, event.anchor)
    elif kind is yaml.MappingStartEvent:
        builder.start(MappingNode(line), event.anchor)
    elif kind is yaml.SequenceStartEvent:
        builder.start(ListNode(line), event.anchor)
    elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
        builder.end()
    elif kind is yaml.AliasEvent:
        builder.alias(event.anchor, line)
