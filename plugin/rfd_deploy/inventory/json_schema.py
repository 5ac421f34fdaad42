"""The inventory's JSON Schema, for editors and linters."""

import copy
from typing import Any

from rfd_deploy.inventory import keys


def json_schema() -> dict[str, Any]:
    """Describes one file in its tidy form. The reader forgives more, and checks references too."""
    service = _entry(keys.SERVICE_ENTRY)
    # A service that names no merger may have one from `service_defaults`, in any file.
    selecting = {"properties": {"merger": {"const": "select"}}}
    service["dependentSchemas"] = dict.fromkeys(keys.SELECTOR, selecting)
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "rfd-deploy inventory",
        "description": "A network and its services, or one file's part of them.",
        "type": "object",
        "additionalProperties": False,
        "properties": {
            "$schema": {"description": "Where an editor finds this schema.", "type": "string"},
            "format": {"description": "The version of this format.", "const": keys.FORMAT},
            "defaults": {"description": "Settings for every node.", "$ref": "#/$defs/node"},
            "service_defaults": {"description": "Settings for every service."}
            | _entry(keys.SERVICE_DEFAULTS),
            "nodes": {
                "description": "The switches, by name.",
                "type": ["object", "null"],
                "additionalProperties": {"$ref": "#/$defs/node"},
            },
            "links": _list("link", "The links. Both directions of one fail together."),
            "services": _list("service", "The connections to protect."),
        },
        "$defs": {
            "node": _entry(keys.NODE_ENTRY) | {"type": ["object", "null"]},
            "link": _entry(keys.LINK),
            "service": service,
        },
    }
    return copy.deepcopy(schema)


def _list(item: str, description: str) -> dict[str, Any]:
    items = {"$ref": f"#/$defs/{item}"}
    return {"description": description, "type": ["array", "null"], "items": items}


def _entry(known: keys.Keys) -> dict[str, Any]:
    return {
        "type": "object",
        "additionalProperties": False,
        "required": [key for key, spec in known.items() if spec.example],
        "properties": {
            key: {"description": spec.description, **spec.kind.schema}
            for key, spec in known.items()
        },
    }
