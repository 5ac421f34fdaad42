"""Converting a module from YIN, the XML syntax of YANG (RFC 7950, section 13)."""

from collections.abc import Iterator

from rfd_deploy.xmltree import Element, local_name, namespace, parse_xml

_YIN = "urn:ietf:params:xml:ns:yang:yin:1"
# Each other statement has its argument in its only attribute.
_ARGUMENT_ELEMENTS = (f"{{{_YIN}}}text", f"{{{_YIN}}}value")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": "\\t"})


def yin_to_yang(text: str) -> str:
    """The module without its extension statements, which have no bearing on a config's validity.

    pyang's converter would need every module that this one imports.
    """
    return "\n".join(_lines(parse_xml(text)))


def _lines(statement: Element) -> Iterator[str]:
    argument = next(iter(statement.values()), None)
    inner = [each for each in statement.iterchildren("*") if namespace(each.tag) == _YIN]
    if argument is None and inner and inner[0].tag in _ARGUMENT_ELEMENTS:
        argument = inner.pop(0).text or ""
    quoted = "" if argument is None else f' "{str(argument).translate(_ESCAPES)}"'
    yield f"{local_name(statement)}{quoted} {{"
    for each in inner:
        yield from _lines(each)
    yield "}"
