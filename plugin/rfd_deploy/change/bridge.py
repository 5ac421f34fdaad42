"""The decoder that hears a service's old route and its new one together."""

from dataclasses import replace
from decimal import Decimal

from rfd_deploy.change.streams import Stream
from rfd_deploy.change.units import Unit
from rfd_deploy.forwarding.model import Decoder, History
from rfd_deploy.forwarding.windows import sized_history
from rfd_deploy.platforms.items import assemble, read_items
from rfd_deploy.platforms.rfd import DECODERS, Rfd
from rfd_deploy.platforms.xml import add, child, children, leaf
from rfd_deploy.routing.model import Part


def joint_skew(*streams: Stream) -> Decimal | None:
    """The most by which packets of these streams can arrive apart, if it is known."""
    bounds = [stream.delays for stream in streams if stream.delays]
    if len(bounds) < len(streams):
        return None
    return max(slowest for _, slowest in bounds) - min(fastest for fastest, _ in bounds)


def bridge(old: Unit, new: Unit, bandwidth: int, skew_ms: Decimal | None) -> Unit:
    """The old decoder with the new inputs too, and a history that covers both."""
    was, now = old.does, new.does
    assert isinstance(was, Decoder) and isinstance(now, Decoder)
    histories = was.history, now.history, sized_history(bandwidth, skew_ms)
    history = History(
        max(history.window or 0 for history in histories),
        max(history.reset_after_ms for history in histories),
    )

    platform = Rfd()
    root = assemble(platform, old.items)
    (decoder,) = DECODERS.elements(root)
    for name, number in (("window", history.window), ("reset-after", history.reset_after_ms)):
        found = child(decoder, name)
        (add(decoder, name) if found is None else found).text = str(number)
    known = {label for labels in was.inputs.values() for label in labels}
    inputs = dict(was.inputs)
    for element in children(decoder, "input"):
        part = Part(leaf(element, "sub-flow") or "")
        for label in now.inputs.get(part, ()):
            if label not in known:
                add(element, "label", str(label))
                inputs[part] += (label,)
    does = replace(was, history=history, inputs=inputs)
    return Unit(read_items(platform, root), old.service, does)
