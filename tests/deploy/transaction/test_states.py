"""The participant's table of transitions, which needs no server."""

import re

import pytest

from rfd_deploy.deploy.transaction.states import TRANSITIONS, ParticipantState, Request
from tests.support import ROOT

State = ParticipantState
ROWS = [(state, request, *after) for (state, request), after in TRANSITIONS.items()]


def reachable(start):
    found, pending = {start}, [start]
    for state in pending:
        more = {after for before, _, *ends in ROWS if before is state for after in ends} - found
        found |= more
        pending += more
    return found


@pytest.mark.parametrize("state", State)
def test_every_state_is_reached_and_leads_back_to_unlocked(state):
    assert state in reachable(State.UNLOCKED) and State.UNLOCKED in reachable(state)


def test_a_plain_commit_is_never_sent_while_a_commit_may_be_pending():
    assert [state for state, request, *_ in ROWS if request is Request.COMMIT] == [State.EDITED]


def test_only_a_request_about_the_commit_ends_the_doubt_and_only_if_it_is_done():
    ending = set()
    for state, request, done, refused, unknown in ROWS:
        if state.may_be_pending:
            assert refused.may_be_pending and unknown.may_be_pending, (state, request)
            ending |= set() if done.may_be_pending else {request}
    assert ending == {Request.CONFIRM, Request.CANCEL, Request.RULE_OUT}


def test_a_granted_lock_does_not_show_that_nothing_is_pending():
    assert TRANSITIONS[State.LOST_IN_DOUBT, Request.LOCK].done is State.IN_DOUBT


def test_a_confirmed_commit_may_be_pending_whatever_the_answer():
    for _, request, *ends in ROWS:
        assert request is not Request.CONFIRMED_COMMIT or all(e.may_be_pending for e in ends)


def test_edits_are_never_confirmed_or_left_behind_by_an_unlock():
    for state, request, *_ in ROWS:
        assert request not in (Request.CONFIRM, Request.UNLOCK) or not state.edited


def test_after_an_unknown_outcome_the_lock_is_taken_again_before_any_edit_or_commit():
    assert all(unknown.lost for *_, unknown in ROWS)
    allowed = {request for state, request, *_ in ROWS if state.lost}
    assert allowed == {Request.LOCK, Request.CANCEL, Request.RULE_OUT}


@pytest.mark.parametrize("state", State)
def test_losing_the_session_keeps_the_doubt(state):
    assert state.without_session().may_be_pending == state.may_be_pending


def test_the_manuals_diagram_has_every_arrow_of_the_table_and_no_other():
    page = (ROOT / "docs/explanation/transaction.md").read_text()
    drawn = {
        (state, label, after)
        for state, after, labels in re.findall(r"^ +(\w+) --> (\w+): (.+)$", page, re.MULTILINE)
        for label in labels.split(", ")
    }
    arrows = {
        (state, f"{request.replace('_', ' ')}{outcome}", after)
        for state, request, done, refused, _ in ROWS
        for outcome, after in (("", done), (" refused", refused))
        if after is not state and not (outcome and after is done)
    }
    assert drawn == arrows
