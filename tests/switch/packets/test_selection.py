"""The selecting merger, fed one packet a millisecond on two branches."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfd_deploy.inventory.model import Selector
from rfd_deploy.switch.packets.selection import Selection
from rfd_deploy.switch.packets.wire import SEQUENCES

firsts = st.integers(SEQUENCES - 300, SEQUENCES - 1) | st.just(0)


def feed(selection, sent, *, working=(), protection=(), skew=0, first=0):
    """The (time, packet, input) that pass. A branch loses the packets sent at the times given."""
    arrivals = [(t, t, "w") for t in sent if t not in working]
    arrivals += [(t + skew, t, "p") for t in sent if t not in protection]
    return [
        (time, packet, side)
        for time, packet, side in sorted(arrivals)
        if selection.passes(side, (first + packet) % SEQUENCES, time / 1000)
    ]


def selector(**settings):
    return Selection(Selector(**settings), "w", "p")


@given(firsts, st.integers(0, 80), st.sets(st.integers(0, 299)))
def test_it_stays_on_a_sound_working_input(first, skew, lost):
    passed = feed(selector(), range(300), protection=lost, skew=skew, first=first)
    assert passed == [(t, t, "w") for t in range(300)]


@given(firsts, st.integers(0, 80), st.integers(0, 200), st.sampled_from([0, 100, 300]))
def test_it_switches_soon_after_the_hold_off_and_never_repeats(first, skew, cut, hold_off):
    selection = selector(hold_off_ms=hold_off)
    passed = feed(selection, range(700), working=range(cut, 700), skew=skew, first=first)
    packets = [packet for _, packet, _ in passed]
    assert packets == sorted(set(packets))
    assert hold_off <= 700 - len(packets) <= hold_off + 12 + skew
    assert (selection.active, selection.switches) == ("p", 1)


@given(firsts, st.integers(0, 80), st.sets(st.integers(0, 149)), st.integers())
def test_stray_losses_and_reordering_cause_no_switch(first, skew, lost, seed):
    rng = random.Random(seed)
    arrivals = [(t + rng.uniform(0, 3), t, "w") for t in range(301) if t % 2 == 0 or t // 2 in lost]
    arrivals += [(t + skew + rng.uniform(0, 3), t, "p") for t in range(301)]
    selection = selector()
    for time, packet, side in sorted(arrivals):
        assert selection.passes(side, (first + packet) % SEQUENCES, time / 1000) == (side == "w")


def test_a_failure_shorter_than_the_hold_off_causes_no_switch():
    selection = selector(hold_off_ms=100)
    feed(selection, range(400), working=range(50, 140))
    assert selection.switches == 0


@pytest.mark.parametrize(("revertive", "back_at"), [(True, 1200), (False, None)])
def test_it_returns_after_wait_to_restore_only_if_revertive(revertive, back_at):
    selection = selector(wait_to_restore_s=1, revertive=revertive)
    passed = feed(selection, range(2000), working=range(100, 200))
    back = next((time for time, _, side in passed if side == "w" and time > 100), None)
    assert back == pytest.approx(back_at, abs=1)


def test_a_second_failure_starts_the_wait_again():
    passed = feed(
        selector(wait_to_restore_s=1), range(2500), working={*range(100, 200), *range(900, 1000)}
    )
    back = next(time for time, _, side in passed if side == "w" and time > 100)
    assert back == pytest.approx(2000, abs=1)


def test_a_failed_protection_input_overrides_the_wait():
    selection = selector(revertive=False)
    passed = feed(selection, range(600), working=range(100, 200), protection=range(400, 600))
    assert selection.active == "w"
    assert len(passed) >= 600 - 24


def test_a_pause_is_no_failure_of_a_slow_input():
    selection = selector()
    sent = [*range(400), *range(5000, 5200)]
    feed(selection, sent, working=range(100, 200), skew=40)
    assert (selection.active, selection.switches) == ("p", 1)


def test_a_cut_is_found_after_the_sender_restarts_with_lower_numbers():
    selection = selector()
    feed(selection, range(100), first=10_000)
    passed = feed(selection, range(2000, 2100), working=range(2000, 2100))
    assert len(passed) >= 88
