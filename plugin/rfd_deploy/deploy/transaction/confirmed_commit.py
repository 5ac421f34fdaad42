"""Sending a confirmed commit, which either starts a timer or follows up our pending commit."""

import re

from rfd_deploy.deploy.devices.device import CommitMode, Device
from rfd_deploy.deploy.transaction.locks import Locks
from rfd_deploy.deploy.transaction.states import ParticipantState
from rfd_deploy.netconf.errors import RefusedError


def send_confirmed_commit(
    device: Device, locks: Locks, state: ParticipantState, token: str, seconds: int
) -> None:
    """Wherever a commit may be pending, it first goes with the persist-id (RFC 6241, 8.4.1).

    To omit that is a last resort: Clixon would start a second timer, and end with an empty config.
    """
    session = device.session
    if device.mode is not CommitMode.PERSISTENT:
        session.commit(confirmed=True, timeout=seconds)
        return
    if state.may_be_pending:
        try:
            session.commit(confirmed=True, timeout=seconds, persist=token, persist_id=token)
            return
        except RefusedError as refusal:
            in_doubt = state in (ParticipantState.IN_DOUBT, ParticipantState.IN_DOUBT_EDITED)
            may_start_anew = in_doubt and not locks.find_pending_commit()
            if not (may_start_anew or _rejects_persist_id(device, refusal)):
                raise
    session.commit(confirmed=True, timeout=seconds, persist=token)


def _rejects_persist_id(device: Device, refusal: RefusedError) -> bool:
    if device.profile.rejects_follow_up_id and "invalid-value" in refusal.tags:
        return True
    return bool(re.search(r"persist.id", str(refusal), re.IGNORECASE))
