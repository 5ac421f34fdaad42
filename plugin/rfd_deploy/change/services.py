"""The services that a state's configs carry, as their encoders and decoders describe them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from rfd_deploy.forwarding.model import Decoder, Direction, Encoder, NodeConfig
from rfd_deploy.inventory.model import Inventory, Service


def configured_services(
    inventory: Inventory, configs: Mapping[str, NodeConfig]
) -> dict[str, Service]:
    """No config holds a service's bandwidth or its `protect`, so these come from the inventory.

    A service that the inventory does not list has a bandwidth of 0.
    """
    ends: dict[str, dict[bool, tuple[str, str]]] = defaultdict(dict)
    two_way = set()
    for node, config in sorted(configs.items()):
        coders: list[Decoder | Encoder] = [*config.decoders, *config.encoders]
        for coder in coders:
            at_source = isinstance(coder, Encoder) == (coder.direction is Direction.FORWARD)
            ends[coder.service].setdefault(at_source, (node, coder.interface))
            if coder.direction is Direction.REVERSE:
                two_way.add(coder.service)
    services = {}
    for name, found in ends.items():
        if len(found) == 2:
            (source, source_port), (target, target_port) = found[True], found[False]
            service = Service(name, source, target, 0, source_port, target_port, name in two_way)
            if known := inventory.services.get(name):
                service = replace(
                    service,
                    bandwidth=known.bandwidth,
                    protect=known.protect,
                    frame_size=known.frame_size,
                )
            services[name] = service
    return services
