"""The words with which a register says whether a link, node or service is in use."""

import re
from enum import IntEnum

from rfd_deploy.errors import InputError
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, is_ignore, map_option
from rfd_deploy.inventory.units import quoted


class RowStatus(IntEnum):
    """Where two sources disagree, the higher one holds."""

    LIVE = 0
    DRAINED = 1
    """It exists, and should carry no traffic now."""
    ABSENT = 2
    """It does not exist yet, or no longer."""


_SPELLINGS = {
    RowStatus.LIVE: """active, live, up, connected, in service, in use, operational, production,
        in production, in operation, enabled, online, lit, working, ok, is, is-nr, current""",
    RowStatus.DRAINED: """drained, drain, maintenance, in maintenance, under maintenance, offline,
        down, admin down, shutdown, disabled, failed, faulty, out of service, oos, inactive,
        suspended, decommissioning, deprovisioning, not in service, not in use, do not use""",
    RowStatus.ABSENT: """planned, planning, proposed, future, design, ordered, on order, pending,
        provisioning, staged, staging, inventory, in build, under construction, decommissioned,
        decom, retired, ceased, cancelled, canceled, terminated, removed, deleted, disconnected,
        abandoned, obsolete""",
}
_WORDS = {
    re.sub(r"\W", "", word): status
    for status, words in _SPELLINGS.items()
    for word in words.split(",")
}


def known_status(text: str) -> RowStatus | None:
    return _WORDS.get(re.sub(r"[\W_]", "", fold(text)))


def read_status(text: str, column: str, meanings: Meanings) -> RowStatus:
    """Raises InputError, with the option that would answer it, for a status that is not known."""
    meaning = meanings.of(text, column)
    if is_ignore(meaning):
        return RowStatus.ABSENT
    if (status := known_status(text if meaning is None else meaning)) is not None:
        return status
    problem = f"{quoted(meaning or text)} is not a known status" if text else "the status is empty"
    option = map_option(text or f"{column}:", "active")
    raise InputError(problem, f"say what it means with {option}, or =drained, or =ignore")
