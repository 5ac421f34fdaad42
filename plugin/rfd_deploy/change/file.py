"""The saved change: one JSON file with the plan and the state that it was made against."""

from pathlib import Path
from typing import Any

from rfd_deploy.change.build import make_change
from rfd_deploy.change.model import Change
from rfd_deploy.change.state import config_text, plan_state
from rfd_deploy.change.weakening import parse_terms, terms_document
from rfd_deploy.configs.parsed import config_items
from rfd_deploy.errors import InputError, Problem
from rfd_deploy.files import document_checksum, document_pieces, read_document, replace_file
from rfd_deploy.inventory.document import inventory_document
from rfd_deploy.inventory.loader import parse_inventory
from rfd_deploy.plan.directory import PLAN_FILE, read_plan
from rfd_deploy.plan.document import plan_document
from rfd_deploy.plan.model import Plan
from rfd_deploy.plan.parsing import parse_plan
from rfd_deploy.platforms.registry import abilities

FORMAT = 1
_KIND = "change"
_HINT = "save it again with `rfd-deploy diff PLAN --save FILE`"


def save_change(change: Change, path: Path | str) -> None:
    path = Path(path)
    replace_file(path, document_pieces(change_document(change, path.parent)))


def load_change(path: Path | str) -> Change:
    """Open a saved change. One that was edited since it was saved is refused."""
    path = Path(path)
    return parse_change(read_document(path, "saved change", FORMAT), path.parent, str(path))


def load_plan_or_change(path: Path | str) -> Plan | Change:
    """Open whichever of the two a path names."""
    path = Path(path)
    if path.is_file() and path.suffix.lower() in (".yaml", ".yml"):
        hint = "for an inventory, run `rfd-deploy plan` first and give its directory"
        raise InputError(Problem("this is neither a plan nor a saved change", hint, str(path)))
    return load_change(path) if path.is_file() and path.name != PLAN_FILE else read_plan(path)


def change_document(change: Change, base: Path) -> dict[str, Any]:
    """JSON-ready data. Paths are written relative to `base`."""
    document = {
        "format": FORMAT,
        "kind": _KIND,
        "digest": change.digest,
        "unreachable": list(change.unreachable),
        "plan": plan_document(change.plan, base),
        "configs": dict(change.plan.configs),
        "before": {name: _old_text(change, name) for name, items in change.before.items() if items},
        "previous": change.previous and inventory_document(change.previous, base),
    }
    if change.terms:
        document["terms"] = terms_document(change.terms)
    return document | {"checksum": _checksum(document)}


def _old_text(change: Change, name: str) -> str:
    """Where nothing changes, it is the plan's own text, which the reader then need not parse."""
    if name in change.plan.configs and change.before[name] == change.after.get(name):
        return change.plan.configs[name]
    return config_text(change.nodes[name], change.before[name])


def parse_change(document: dict[str, Any], base: Path, origin: str) -> Change:
    """The large parts of `document` are taken out of it as they are read, to free their memory."""

    def refuse(message: str) -> InputError:
        return InputError(Problem(message, _HINT, origin))

    if document.get("kind") != _KIND:
        raise refuse("this is no saved change")
    if document.get("checksum") != _checksum(document):
        raise refuse("this change was edited or damaged after it was saved")
    try:
        plan = parse_plan(document.pop("plan"), document["configs"], base, origin)
        previous = document["previous"] and parse_inventory(
            document["previous"], abilities(), base=base, origin=origin
        )
        nodes = {**(previous.nodes if previous else {}), **plan.nodes}
        texts, before = document["before"], {}
        after = plan_state(plan)
        for name in list(texts.keys()):
            text, similar = texts.pop(name), after.get(name, {})
            same = text == plan.configs.get(name)
            before[name] = similar if same else config_items(nodes[name], text, similar)
        terms = parse_terms(document.get("terms", {}))
        change = make_change(
            plan, before, unreachable=document["unreachable"], previous=previous, terms=terms
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise refuse("this change is incomplete") from error
    if change.digest != document.get("digest"):
        raise refuse(f"this change now has digest {change.digest}, not the one it was saved with")
    return change


def _checksum(document: dict[str, Any]) -> str:
    """Covers what the digest does not, such as hosts. White space and line ends do not count."""
    content = {key: value for key, value in document.items() if key != "checksum"}
    return document_checksum(content)
