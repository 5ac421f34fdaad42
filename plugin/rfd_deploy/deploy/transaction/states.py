"""The states of one device in a transaction, and the table of the requests that each allows.

A request is done, is refused, or has an unknown outcome because the session is lost. The table
gives the next state for each of the three. A request that it does not list is never sent.
"""

from collections.abc import Mapping
from enum import StrEnum, auto
from typing import NamedTuple


class ParticipantState(StrEnum):
    UNLOCKED = auto()
    """Nothing of ours is on the device but what its running config holds."""
    LOCKED = auto()
    """We hold the lock, the candidate equals running, and no commit of ours is pending."""
    EDITED = auto()
    PENDING = auto()
    """The device has accepted a confirmed commit of ours, and its timer runs."""
    PENDING_EDITED = auto()
    IN_DOUBT = auto()
    """A commit of ours may be pending. A granted lock does not end the doubt."""
    IN_DOUBT_EDITED = auto()
    LOST = auto()
    """The session is gone. Its lock and its edits may still be there."""
    LOST_IN_DOUBT = auto()

    @property
    def may_be_pending(self) -> bool:
        return self in _MAY_BE_PENDING

    @property
    def edited(self) -> bool:
        return self in (_S.EDITED, _S.PENDING_EDITED, _S.IN_DOUBT_EDITED)

    @property
    def lost(self) -> bool:
        return self in (_S.LOST, _S.LOST_IN_DOUBT)

    def without_session(self) -> "ParticipantState":
        """The state after the session has ended between two requests."""
        if self is _S.UNLOCKED:
            return self
        return _S.LOST_IN_DOUBT if self.may_be_pending else _S.LOST


class Request(StrEnum):
    LOCK = auto()
    """Take the lock, ending our own lost session and discarding its edits if need be."""
    EDIT = auto()
    DISCARD = auto()
    COMMIT = auto()
    """A plain commit, or an edit of running, on a device that cannot revert by itself."""
    CONFIRMED_COMMIT = auto()
    CONFIRM = auto()
    CANCEL = auto()
    RULE_OUT = auto()
    """The device has no timer, the deadline has passed, or there is nothing left to cancel."""
    SUSPECT = auto()
    """A commit that was never answered may have been carried out since."""
    UNLOCK = auto()


class Successors(NamedTuple):
    done: ParticipantState
    refused: ParticipantState
    unknown: ParticipantState


_S, _R = ParticipantState, Request
_MAY_BE_PENDING = frozenset(
    {_S.PENDING, _S.PENDING_EDITED, _S.IN_DOUBT, _S.IN_DOUBT_EDITED, _S.LOST_IN_DOUBT}
)

# A refused confirmed commit leads into doubt, as netopeer2 and Clixon start their timers first.
# A cancel leads to EDITED, as Clixon keeps the cancelled config in its candidate.
_TABLE = """
    state            request           done             refused          unknown
    unlocked         lock              locked           unlocked         lost
    locked           edit              edited           edited           lost
    locked           discard           locked           locked           lost
    locked           suspect           in_doubt         in_doubt         lost_in_doubt
    locked           unlock            unlocked         lost             lost
    edited           discard           locked           edited           lost
    edited           commit            locked           edited           lost
    edited           confirmed_commit  pending          in_doubt_edited  lost_in_doubt
    pending          edit              pending_edited   pending_edited   lost_in_doubt
    pending          discard           pending          pending          lost_in_doubt
    pending          confirmed_commit  pending          in_doubt         lost_in_doubt
    pending          confirm           locked           in_doubt         lost_in_doubt
    pending          cancel            edited           in_doubt         lost_in_doubt
    pending_edited   discard           pending          pending_edited   lost_in_doubt
    pending_edited   confirmed_commit  pending          in_doubt_edited  lost_in_doubt
    pending_edited   cancel            edited           in_doubt_edited  lost_in_doubt
    in_doubt         edit              in_doubt_edited  in_doubt_edited  lost_in_doubt
    in_doubt         discard           in_doubt         in_doubt         lost_in_doubt
    in_doubt         confirmed_commit  pending          in_doubt         lost_in_doubt
    in_doubt         confirm           locked           in_doubt         lost_in_doubt
    in_doubt         cancel            edited           in_doubt         lost_in_doubt
    in_doubt         rule_out          locked           in_doubt         lost_in_doubt
    in_doubt_edited  discard           in_doubt         in_doubt_edited  lost_in_doubt
    in_doubt_edited  confirmed_commit  pending          in_doubt_edited  lost_in_doubt
    in_doubt_edited  cancel            edited           in_doubt_edited  lost_in_doubt
    lost             lock              locked           lost             lost
    lost_in_doubt    lock              in_doubt         lost_in_doubt    lost_in_doubt
    lost_in_doubt    rule_out          lost             lost_in_doubt    lost_in_doubt
    lost_in_doubt    cancel            lost             lost_in_doubt    lost_in_doubt
"""

TRANSITIONS: Mapping[tuple[ParticipantState, Request], Successors] = {
    (_S(state), _R(request)): Successors(*map(_S, successors))
    for state, request, *successors in map(str.split, _TABLE.strip().splitlines()[1:])
}
