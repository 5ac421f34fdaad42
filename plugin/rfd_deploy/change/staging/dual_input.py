"""The temporary decoder that accepts a service's old route and its new route at once."""

from dataclasses import replace
from decimal import Decimal

from rfd_deploy.change.rules import Rule
from rfd_deploy.change.staging.paths import TrafficPath
from rfd_deploy.configs.items import assemble, read_items
from rfd_deploy.forwarding.model import Decoder, History
from rfd_deploy.forwarding.windows import sized_history
from rfd_deploy.platforms.rfd import DECODERS, Rfd
from rfd_deploy.routing.model import SubFlowId
from rfd_deploy.xmltree import add, child, children, leaf


def joint_skew(*paths: TrafficPath) -> Decimal | None:
    """The most by which packets of these paths can arrive apart, if it is known."""
    bounds = [path.delays for path in paths if path.delays]
    if len(bounds) < len(paths):
        return None
    return max(slowest for _, slowest in bounds) - min(fastest for fastest, _ in bounds)


def dual_input_decoder(old: Rule, new: Rule, bandwidth: int, skew_ms: Decimal | None) -> Rule:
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
        part = SubFlowId(leaf(element, "sub-flow") or "")
        for label in now.inputs.get(part, ()):
            if label not in known:
                add(element, "label", str(label))
                inputs[part] += (label,)
    does = replace(was, history=history, inputs=inputs)
    return Rule(read_items(platform, root), old.service, does)
