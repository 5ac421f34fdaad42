"""How much an engine holds, and which frames fit its ports. Both engines have the same limits."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

from rfd_deploy.errors import InputError, Problem
from rfd_deploy.forwarding.model import Decoder, Encoder, Entry, History, NodeConfig
from rfd_deploy.switch.engines.model import SwitchPort
from rfd_deploy.switch.packets.sequence_recovery import LARGEST_WINDOW

MOST_PORTS = 300
MOST_ENTRIES = 8192
MOST_MERGERS = 2048
MOST_CODERS = 256
"""Encoders, and decoders."""

ETHERNET_HEADER = 14
VLAN_TAG = 4
LARGEST_FRAME = 10240
"""Of a client, with its header and tags, and without its frame check sequence."""


def link_mtu_for(client_mtu: int) -> int:
    """The MTU that a link needs to carry the largest frame of a client port, with a VLAN tag."""
    frame = min(client_mtu + ETHERNET_HEADER + VLAN_TAG, LARGEST_FRAME)
    return (frame + 1) // 2 + 10  # the label, the control word and the length


def links_of_clients(config: NodeConfig) -> dict[str, list[str]]:
    """For each client port, the node's links that carry its frames, in either direction."""
    links: dict[str, list[str]] = defaultdict(list)
    for encoder in config.encoders:
        hops = chain(*encoder.outputs.values())
        links[encoder.interface] += (hop.interface for hop in hops if hop.interface)
    inputs = {entry.label: entry.interfaces for entry in config.entries}
    for decoder in config.decoders:
        for label in chain(*decoder.inputs.values()):
            links[decoder.interface] += inputs.get(label, ())
    return links


def require_within_limits(config: NodeConfig) -> None:
    mergers = sum(entry.merger is not None for entry in config.entries)
    problems = [
        Problem(
            f"the config has {number:,} {what}, and a software switch holds at most {most:,}",
            "spread the services over more nodes",
        )
        for what, number, most in (
            ("entries", len(config.entries), MOST_ENTRIES),
            ("mergers", mergers, MOST_MERGERS),
            ("encoders", len(config.encoders), MOST_CODERS),
            ("decoders", len(config.decoders), MOST_CODERS),
        )
        if number > most
    ]
    if problems:
        raise InputError(problems)


def require_few_enough_ports(number: int) -> None:
    if number > MOST_PORTS:
        raise InputError(
            f"the node has {number:,} ports, and a software switch takes at most {MOST_PORTS}",
            "spread the services over more nodes",
        )


def unknown_ports(config: NodeConfig, ports: Iterable[SwitchPort]) -> list[Problem]:
    by_name = {port.name: port for port in ports}
    rules: list[Entry | Encoder | Decoder] = [*config.encoders, *config.entries, *config.decoders]
    return list(dict.fromkeys(p for rule in rules for p in _unknown_ports(rule, by_name)))


def shortfalls(config: NodeConfig, ports: Iterable[SwitchPort]) -> list[Problem]:
    """Where this config will run, but not wholly as it is written."""
    by_name = {port.name: port for port in ports}
    problems = unknown_ports(config, by_name.values())
    for client, links in links_of_clients(config).items():
        if client in by_name:
            problems += _small_mtus(by_name[client], [by_name[n] for n in links if n in by_name])
    histories = [(entry.service, entry.merger) for entry in config.entries]
    histories += [(decoder.service, decoder.history) for decoder in config.decoders]
    problems += [
        Problem(
            f"service '{service}' has a window of {history.window:,} packets, "
            f"which is capped at {LARGEST_WINDOW:,}",
            "a packet that arrives further behind than that is counted as late",
        )
        for service, history in histories
        if isinstance(history, History) and (history.window or 0) > LARGEST_WINDOW
    ]
    return list(dict.fromkeys(problems))


def _unknown_ports(rule: Entry | Encoder | Decoder, ports: dict[str, SwitchPort]) -> list[Problem]:
    used: list[tuple[str | None, bool]]
    if isinstance(rule, Entry):
        used = [(name, False) for name in (*rule.interfaces, *(h.interface for h in rule.outputs))]
    else:
        used = [(rule.interface, True)]
    if isinstance(rule, Encoder):
        used += [(hop.interface, False) for hops in rule.outputs.values() for hop in hops]
    return [
        Problem(
            f"service '{rule.service}' uses '{name}' as a {'client port' if client else 'link'}, "
            "and the switch has no such port",
            "add it to the switch's settings",
        )
        for name, client in used
        if name not in ports or ports[name].client != client
    ]


def _small_mtus(client: SwitchPort, links: list[SwitchPort]) -> list[Problem]:
    needed = link_mtu_for(client.mtu)
    problems = [
        Problem(
            f"link port '{link.name}' has an MTU of {link.mtu}, and needs {needed} to carry the "
            f"largest frames of client port '{client.name}'",
            f"raise the MTU of {link.interface}, or lower that of {client.interface}",
        )
        for link in links
        if link.mtu < needed
    ]
    if client.mtu + ETHERNET_HEADER + VLAN_TAG > LARGEST_FRAME:
        problems.append(
            Problem(
                f"client port '{client.name}' has an MTU of {client.mtu}, and the encoder takes "
                f"frames of at most {LARGEST_FRAME} bytes",
                f"lower the MTU of {client.interface}",
            )
        )
    return problems
