"""NetBox's devices, cables and circuits as one network.

A cable joins two devices, or a device and one end of a circuit. A circuit joins two sites. So two
cables and a circuit may be one link:

    pe1 --cable-- C-1: Termination A ==circuit C-1== C-1: Termination Z --cable-- pe2
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from rfd_deploy.inventory.importers.topology import (
    ABSENT,
    Dialect,
    ImportedTopology,
    groups_of,
    is_management_port,
    record,
    text_of,
)
from rfd_deploy.inventory.importers.user_mappings import Meanings, fold, map_option
from rfd_deploy.inventory.naming import distinct
from rfd_deploy.inventory.parsing.tree import MappingNode
from rfd_deploy.inventory.units import quoted
from rfd_deploy.text import listing

_CIRCUIT_END = re.compile(r"(.+): Termination ([AZ])")
_NO_TRAFFIC = re.compile(r"power|console|usb")
_NO_TRAFFIC_PORT = re.compile(r"(psu?|pem|power|outlet|con|console|aux)\b|(psu|pem|outlet|con)\d")
_PASSIVE = re.compile(r"\b(dcim\.)?(front|rear)(\b|port|\d)")
_PASSIVE_ROLE = re.compile(r"patch|panel|\bodf\b|splice")

_CircuitEnds = dict[str, dict[str, tuple[ImportedTopology, MappingNode, str]]]
"""For each circuit and each of its sides: the table, the cable, and the cable's end on a device."""


def join_netbox(tables: Sequence[ImportedTopology], meanings: Meanings) -> None:
    devices = {name: node for table in tables for name, node in table.nodes.items()}
    circuit_ends: _CircuitEnds = defaultdict(dict)
    at_site: dict[str, dict[str, None]] = defaultdict(dict)
    panels = {n for n, node in devices.items() if _PASSIVE_ROLE.search(fold(text_of(node, "role")))}
    for name, node in devices.items():
        if ABSENT not in node and name not in panels:
            at_site[text_of(node, "site")][name] = None
    for table in (table for table in tables if table.dialect is Dialect.NETBOX_CABLES):
        _number_repeated_labels(table)
        for cable in table.links:
            for end in (end for end in "ab" if end in cable):
                at_site[text_of(cable, f"{end}_site")][text_of(cable, end)] = None
            _check_cable(table, cable, panels, meanings)
        table.links = [c for c in table.links if not _meets_circuit(table, c, circuit_ends)]
    for table in (table for table in tables if table.dialect is Dialect.NETBOX_CIRCUITS):
        times = Counter(text_of(circuit, "name") for circuit in table.links)
        for circuit in table.links:
            name = text_of(circuit, "name")
            if times[name] > 1 and name in circuit_ends:
                message = f"row {circuit.line}: cables end on {quoted(name)}, an ID of two circuits"
                table.refuse(circuit.line, message, "give each circuit an ID of its own")
            _place_circuit(table, circuit, circuit_ends.pop(name, {}), at_site)
        _number_repeated_labels(table)
    for name, sides in circuit_ends.items():
        table, cable, _ = next(iter(sides.values()))
        table.links.append(circuit := record(cable.line, {"name": name}))
        _place_circuit(table, circuit, sides, {})


def _number_repeated_labels(table: ImportedTopology) -> None:
    named = [link for link in table.links if "name" in link and ABSENT not in link]
    for link, name in zip(named, distinct([str(link["name"]) for link in named]), strict=True):
        link["name"] = name


def _check_cable(
    table: ImportedTopology, cable: MappingNode, panels: set[str], meanings: Meanings
) -> None:
    """Only a cable between two interfaces of routers is a link."""
    for end in "ab":
        port = text_of(cable, f"{end}_port")
        if port and not _CIRCUIT_END.fullmatch(port):
            # NetBox shows an interface that has a label as 'name (label)'.
            cable[f"{end}_port"] = port = re.sub(r" \([^()]*\)$", "", port)
        kinds = fold(f"{text_of(cable, f'{end}_type')} {text_of(cable, 'type')}")
        if _NO_TRAFFIC.search(kinds) or (end in cable and _NO_TRAFFIC_PORT.match(fold(port))):
            cable.setdefault(ABSENT, "a power or console cable")
        elif is_management_port(port):
            cable.setdefault(ABSENT, f"{port} is a management port")
    for end in "ab" if ABSENT not in cable else "":
        device, port = text_of(cable, end), text_of(cable, f"{end}_port")
        place = f"row {cable.line}"
        passive = device in panels or _PASSIVE.search(fold(f"{cable.get(f'{end}_type')} {port}"))
        if device and passive and meanings.of(device) is None:
            table.refuse(
                cable.line,
                f"{place}: {quoted(device)} seems to be a patch panel, and NetBox's export does "
                "not say how its ports are joined",
                f"leave its cables out with {map_option(device, 'ignore')} and list those links "
                f"in a table of their own; if it is a switch, add {map_option(device, device)}",
            )
        elif "," in device or "," in port:
            several = device if "," in device else port
            hint = f"choose one, such as with {map_option(several, several.split(',')[0])}"
            message = f"{place}: the cable has several terminations at one end, {quoted(several)}"
            table.refuse(cable.line, message, hint)


def _meets_circuit(table: ImportedTopology, cable: MappingNode, found: _CircuitEnds) -> bool:
    for near, far in ("ab", "ba"):
        match = _CIRCUIT_END.fullmatch(text_of(cable, f"{far}_port"))
        if match and near in cable:
            sides = found[match[1]]
            if match[2] not in sides or ABSENT in sides[match[2]][1]:
                sides[match[2]] = table, cable, near
            elif ABSENT not in cable:
                table.refuse_repeat(f"cable to {quoted(match[0])}", cable, sides[match[2]][1])
            return True
    if "a" not in cable or "b" not in cable:
        cable.setdefault(ABSENT, "one of its ends is not on a device")
    return False


def _place_circuit(
    table: ImportedTopology,
    circuit: MappingNode,
    sides: dict[str, tuple[ImportedTopology, MappingNode, str]],
    at_site: dict[str, dict[str, None]],
) -> None:
    """End a circuit on the devices that are cabled to it, or else on its sites' only devices."""
    for side, end in (("A", "a"), ("Z", "b")):
        if side in sides:
            _, cable, near = sides[side]
            circuit[end] = cable[near]
            if f"{near}_port" in cable:
                circuit[f"{end}_port"] = cable[f"{near}_port"]
            circuit |= {k: cable[k] for k in (ABSENT, "drained", "drained_as") if k in cable}
            if groups_of(cable):
                circuit["srlgs"] = [*groups_of(circuit), *groups_of(cable)]
        elif end not in circuit:
            circuit.setdefault(ABSENT, f"its side {side} is not on a site or a device")
    for side, end in (("A", "a"), ("Z", "b")) if ABSENT not in circuit else ():
        site = text_of(circuit, end)
        there = [] if side in sides else list(at_site.get(site, ()))
        if len(there) == 1:
            circuit[end] = there[0]
        elif there and site not in there:
            table.refuse(
                circuit.line,
                f"row {circuit.line}: the circuit ends at the site {quoted(site)}, "
                f"which has the devices {listing(there, 5)}",
                "import NetBox's cables too, if one leads to this circuit, or choose a device "
                f"with {map_option(f'Side {side}:{site}', there[0])}",
            )
