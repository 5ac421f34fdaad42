"""Parsing a user's XML, with no entity expanded and nothing fetched."""

import re

from lxml import etree

from rfd_deploy.errors import InputError, Problem


def parse_xml(text: str, file: str) -> etree._Element:
    """libxml2 expands entities in attributes whatever it is told, so it never sees one defined."""
    hint = "remove the DOCTYPE, and write the text out"
    if (position := text.find("<!ENTITY")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(Problem("XML entities are not expanded", hint, file, line))
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True
    )
    # The text is already decoded, so the encoding that it declares no longer holds.
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        message = f"this is not valid XML: {error.msg}"
        raise InputError(Problem(message, "export it again", file, error.lineno)) from error
    for entry in parser.error_log:
        if "ENTITY" in entry.type_name:
            raise InputError(Problem("XML entities are not expanded", hint, file, entry.line))
    return root


def line_of_element(element: etree._Element) -> int:
    return element.sourceline or 1  # type: ignore[return-value]
