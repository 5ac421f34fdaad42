"""The temporary decoder that accepts a service's old route and its new route at once."""

from dataclasses import replace
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING

from rfd_deploy.change.rules import Rule, RuleId, RuleKind, node_rules
from rfd_deploy.change.staging.paths import TrafficPath
from rfd_deploy.configs.parsed import config_items
from rfd_deploy.errors import InputError
from rfd_deploy.forwarding.model import Decoder, History, NodeConfig
from rfd_deploy.forwarding.windows import sized_history
from rfd_deploy.inventory.model import Node

if TYPE_CHECKING:
    from rfd_deploy.configs.render import Renderer


def joint_skew(*paths: TrafficPath) -> Decimal | None:
    """The most by which packets of these paths can arrive apart, if it is known."""
    bounds = [path.delays for path in paths if path.delays]
    if len(bounds) < len(paths):
        return None
    return max(slowest for _, slowest in bounds) - min(fastest for fastest, _ in bounds)


def dual_input_decoder(
    node: Node, old: Rule, new: Rule, bandwidth: int, skew_ms: Decimal | None
) -> Rule:
    """The old decoder with the new inputs too, and a history that covers both.

    The platform's own template renders it, so this works for any platform that has a decoder.
    """
    was, now = old.does, new.does
    assert isinstance(was, Decoder) and isinstance(now, Decoder)
    histories = was.history, now.history, sized_history(bandwidth, skew_ms)
    history = History(
        max(history.window or 0 for history in histories),
        max(history.reset_after_ms for history in histories),
    )
    known = {label for labels in was.inputs.values() for label in labels}
    inputs = dict(was.inputs)
    for part, labels in now.inputs.items():
        if added := tuple(label for label in labels if label not in known):
            inputs[part] = inputs.get(part, ()) + added
    wanted = replace(was, history=history, inputs=inputs)

    text = _renderer().render(node, NodeConfig(decoders=(wanted,)))
    rules = node_rules(node, config_items(node, text))
    rule = rules.get(RuleId(node.name, RuleKind.DECODER, was.service))
    if rule is None or not isinstance(rule.does, Decoder) or _feeds(rule.does) != _feeds(wanted):
        raise InputError(
            f"service '{was.service}' cannot move: its decoder on node '{node.name}' must take the "
            f"old and the new labels at once, and platform '{node.platform}' does not keep both",
            "have the platform render and read every label of a decoder's input, "
            "or remove the service in one change and add it again in the next",
        )
    return rule


def _feeds(decoder: Decoder) -> set[tuple[str, int]]:
    return {(part, label) for part, labels in decoder.inputs.items() for label in labels}


@cache
def _renderer() -> "Renderer":
    from rfd_deploy.configs.render import Renderer  # Only a move needs Jinja2.

    return Renderer()
