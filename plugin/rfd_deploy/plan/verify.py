"""Verifying XML configs: validate each, read it back, and trace them all."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rfd_deploy.configs.compact import as_data
from rfd_deploy.configs.parsed import ParsedConfig
from rfd_deploy.configs.validate import Validator
from rfd_deploy.errors import InputError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.forwarding.trace import trace
from rfd_deploy.forwarding.verdict import Fault, Finding, Verdict
from rfd_deploy.inventory.model import Node
from rfd_deploy.plan.model import Plan, parsed_config, with_full_names
from rfd_deploy.platforms.base import UnreadableError
from rfd_deploy.platforms.registry import platform_of
from rfd_deploy.progress import Progress
from rfd_deploy.xmltree import CONFIG, parse_xml

log = logging.getLogger(__name__)


def verify_plan(
    plan: Plan,
    configs: Mapping[str, str] | None = None,
    *,
    yang_path: Sequence[Path] = (),
    progress: Progress | None = None,
) -> Verdict:
    """Check that the plan's configs, or these in their place, protect the plan's services.

    A node with no config counts as empty.
    """
    if configs is not None:
        plan = replace(plan, configs=configs)
    return _verify(plan, _Reader(Validator(yang_path)), progress)


def verify_changes(
    plan: Plan,
    unchanged: Collection[str],
    *,
    yang_path: Sequence[Path] = (),
    progress: Progress | None = None,
) -> Verdict:
    """As `verify_plan`, but libyang need not see the plain entries of the `unchanged` services.

    Plain entries that pass the trace are valid, so the verdict is the same. A plan with any fault
    is verified in full.
    """
    validator = Validator(yang_path)
    if unchanged and (verdict := _verify(plan, _Reader(validator, unchanged), progress)).ok:
        return verdict
    return _verify(plan, _Reader(validator), progress)


def _verify(plan: Plan, reader: "_Reader", progress: Progress | None) -> Verdict:
    log.info("validating the configs against their YANG modules")
    read = {}
    for done, (name, node) in enumerate(plan.inventory.nodes.items()):
        if progress:
            progress("Verifying", done, len(plan.inventory.nodes))
        read[name] = (
            reader.read(parsed_config(plan, node)) if name in plan.configs else NodeConfig()
        )
    log.info("tracing each service under every failure")
    read = with_full_names(plan, read)
    verdict = trace(plan.inventory, plan.services, read, plan.routing.degraded)
    # An unreadable node looks like a black hole to every service; the cause is enough.
    findings = reader.findings if reader.unreadable else [*reader.findings, *verdict.findings]
    return replace(verdict, findings=tuple(findings), unvalidated=tuple(reader.unvalidated))


class _Reader:
    def __init__(self, validator: Validator, unchanged: Collection[str] = ()):
        self.findings: list[Finding] = []
        self.unvalidated: list[str] = []
        self.unreadable = False
        self._validator = validator
        self._unchanged = unchanged

    def read(self, config: ParsedConfig) -> NodeConfig:
        node, platform = config.node, platform_of(config.node)
        content = config.plain_content(leaving_out=self._unchanged)
        if content is not None and self._validator.accepts(platform, as_data(content)):
            return config.forwarding()
        try:
            root = parse_xml(config.text)
        except InputError as error:
            return self._give_up(node, "", error.problems[0].message)
        if root.tag != CONFIG:
            return self._give_up(node, "", "the file is no NETCONF <config>")

        violations = self._validator.validate(platform, root) if len(root) else []
        if violations is None:
            self.unvalidated.append(node.name)
        for violation in violations or ():
            self._report(node, violation.service, violation.message)
        try:
            return config.forwarding(root)
        except UnreadableError as error:
            around = {error.element, *error.element.iterancestors()}
            entry = next((e for _, e in platform.owned(root) if e in around), None)
            service = "" if entry is None else platform.service_of(entry)
            return self._give_up(node, service, f"line {error.element.sourceline}: {error}")

    def _report(self, node: Node, service: str, message: str) -> None:
        self.findings.append(Finding(Fault.INVALID, node.name, service, message))

    def _give_up(self, node: Node, service: str, message: str) -> NodeConfig:
        self._report(node, service, message)
        self.unreadable = True
        return NodeConfig()
