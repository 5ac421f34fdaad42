"""What is refused or reported before any frame is forwarded."""

from dataclasses import replace

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.switch.engines import limits
from rfd_deploy.switch.engines.model import SwitchPort
from tests.switch.engines.rig import LINKS, end_node


def ports(client_mtu=1500):
    return [SwitchPort(name, name, False, 9500) for name in LINKS] + [
        SwitchPort("c0", "c0", True, client_mtu)
    ]


def test_one_service_too_many_is_refused_with_the_limit():
    clients = [f"c{number}" for number in range(limits.MOST_CODERS + 1)]
    limits.require_within_limits(end_node(clients[:-1]))
    with pytest.raises(InputError, match="257 decoders, and a software switch holds at most 256"):
        limits.require_within_limits(end_node(clients))


def test_a_port_that_is_missing_or_of_the_other_kind_is_named_once():
    problems = limits.unknown_ports(end_node(["l3"], ["l1", "l2", "l9"]), ports())
    assert [problem.message.split(", and")[0] for problem in problems] == [
        "service 's0' uses 'l3' as a client port",
        "service 's0' uses 'l9' as a link",
    ]


def test_the_receiving_end_of_a_one_way_service_reports_a_small_link():
    config, (first, *rest) = replace(end_node(), encoders=()), ports()
    [problem] = limits.shortfalls(config, [replace(first, mtu=768), *rest])
    assert "'l1' has an MTU of 768, and needs 769" in problem.message


def test_a_client_mtu_past_the_largest_frame_is_reported():
    assert limits.shortfalls(end_node(), ports(10_222)) == []
    [problem] = limits.shortfalls(end_node(), ports(10_223))
    assert "at most 10240 bytes" in problem.message
