"""Remembering each applied service's bandwidth and `protect`, which no config records.

They are kept in `services.json` in the journal of the apply, with the digest of the state that it
left. They hold only while the devices are in that state, as they are again after a rollback.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rfd_deploy.change.model import Change
from rfd_deploy.change.state import State, state_digests
from rfd_deploy.change.weakening import ServiceTerms, parse_terms, terms_document, terms_of
from rfd_deploy.deploy.journal import lookup
from rfd_deploy.deploy.journal.store import FORMAT
from rfd_deploy.deploy.options import Options
from rfd_deploy.errors import InputError
from rfd_deploy.files import dump_document, read_document, replace_file
from rfd_deploy.inventory.model import Node

_FILE = "services.json"
_SEARCHED = 20
"""How many of a network's newest journals are looked into."""


def applied_terms(
    nodes: Mapping[str, Node], state: State, options: Options
) -> Mapping[str, ServiceTerms]:
    """Empty unless an apply from this machine left the devices in just this state."""
    return _find(nodes, state, options)[1]


def record_terms(change: Change, journal: Path | None, options: Options) -> None:
    """An apply that changed no config has no journal, and updates that of the earlier apply."""
    if journal := journal or _find(change.nodes, change.after, options)[0]:
        services = terms_document(terms_of(change.plan.services))
        document = {"format": FORMAT, "state": change.state_digests[1], "services": services}
        try:
            replace_file(journal / _FILE, dump_document(document))
        except (OSError, InputError) as error:
            options.warn(f"the services' bandwidths were not recorded for the next diff: {error}")


def _find(
    nodes: Mapping[str, Node], state: State, options: Options
) -> tuple[Path | None, Mapping[str, ServiceTerms]]:
    # The search for unfinished transactions has already warned of damaged journals.
    journals = lookup.of_network(nodes, replace(options, warn=lambda _: None))
    if not journals:
        return None, {}
    (digest,) = state_digests(state)
    for journal in journals[:_SEARCHED]:
        with suppress(InputError, KeyError, TypeError, AttributeError, ValueError):
            document = read_document(journal.path / _FILE, "journal", FORMAT)
            if document["state"] == digest:
                return journal.path, parse_terms(document["services"])
    return None, {}
