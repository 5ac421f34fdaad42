"""An imported inventory as a file that a person would keep: one entry a line."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.files import dump_document, replace_file
from rfd_deploy.inventory.document import inventory_document
from rfd_deploy.inventory.importers.convert import Imported
from rfd_deploy.inventory.parsing.encoding import check_size
from rfd_deploy.text import listing

_WORD = re.compile(r"[^\W\d][\w./ -]*(?<! )|[0-9.]+([kMGTP]|bps)")
# Our reader would keep these as text, and other YAML tools would not.
_KEYWORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}
_LONGEST_PLAIN_KEY = 200


def write_imported(imported: Imported, out: Path, *, force: bool = False) -> None:
    """Write YAML, or JSON if `out` ends in .json. An existing file is replaced only by force."""
    out = Path(out)
    if os.path.isdir(out):  # noqa: PTH112 (never raises)
        hint = f"name a file, such as {out / 'network.yaml'}"
        raise InputError(Problem("this is a directory", hint, str(out)))
    if os.path.lexists(out):
        if os.path.realpath(out) in map(os.path.realpath, imported.formats):
            raise InputError(Problem("this is being imported", "choose another --out", str(out)))
        if not force:
            hint = "choose another --out, or replace it with --force"
            raise InputError(Problem("this file exists", hint, str(out)))
        if not os.path.isfile(out):  # noqa: PTH113 (never raises)
            raise InputError(Problem("this is no ordinary file", "choose another --out", str(out)))
    document = {
        section: body
        for section, body in inventory_document(imported.inventory).items()
        if body and (section == "services" or not imported.services_only)
    }
    if out.suffix.lower() == ".json":
        text = dump_document(document, depth=2)
    else:
        text = "".join(f"{line}\n" for line in _yaml_lines(document, imported))
    check_size(len(text.encode()), out, "inventory")
    replace_file(out, text)


def _yaml_lines(document: dict[str, Any], imported: Imported) -> Iterator[str]:
    names = (Path(file).name for file in imported.formats)
    yield f"# Imported from {listing(n if n.isprintable() else ascii(n) for n in names)}."
    if "nodes" in document:
        yield "\nnodes:"
        for name, node in document["nodes"].items():
            key = _flow(name)
            if len(key) > _LONGEST_PLAIN_KEY:
                key = f"? {key}\n  "
            yield f"  {key}: {_flow(node)}"
    if "links" in document:
        yield "\nlinks:"
        for link in document["links"]:
            assumed = link["name"] in imported.default_capacity_links
            yield f"  - {_flow(link)}{'  # capacity assumed' if assumed else ''}"
    if "services" in document:
        yield "\nservices:"
        yield from (f"  - {_flow(service)}" for service in document["services"])
    elif "links" in document:
        first = document["links"][0]
        example = {"name": "first", "source": first["a"], "target": first["b"], "bandwidth": "1G"}
        yield f"\n# services:\n#   - {_flow(example)}"


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_flow(member)}' for key, member in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, str) and _WORD.fullmatch(value) and value.lower() not in _KEYWORDS:
        return value
    return json.dumps(value, ensure_ascii=False)
