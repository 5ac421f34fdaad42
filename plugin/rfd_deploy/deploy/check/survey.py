"""The part of `check` that only reads: `apply`'s own checks, with a result for each device."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from lxml import etree

from rfd_deploy.change.build import make_change
from rfd_deploy.change.model import Change
from rfd_deploy.change.rules import node_configs, node_rules
from rfd_deploy.configs.items import Items
from rfd_deploy.deploy.check.remarks import describe_error, describe_failure, describe_lack
from rfd_deploy.deploy.check.results import (
    DeviceCheck,
    LabelUse,
    ModuleSupport,
    Promise,
    Remark,
    Topic,
)
from rfd_deploy.deploy.devices.device import Device, SaveMode
from rfd_deploy.deploy.devices.fleet import Fleet
from rfd_deploy.deploy.devices.model_support import ModelReport
from rfd_deploy.deploy.devices.operator_config import compare_digests
from rfd_deploy.deploy.devices.running import describe_duplicate, find_duplicates, try_reading
from rfd_deploy.deploy.journal import lookup
from rfd_deploy.deploy.live import incompatibilities, nodes_used_by
from rfd_deploy.deploy.messages import describe_cautions
from rfd_deploy.deploy.transaction.candidate import Candidate, UncommittedEditsError
from rfd_deploy.errors import InputError, RfdError
from rfd_deploy.forwarding.model import NodeConfig
from rfd_deploy.inventory.model import Node
from rfd_deploy.netconf.errors import DeviceError, OutcomeUnknownError, RefusedError
from rfd_deploy.plan.model import Plan
from rfd_deploy.platforms.label_ranges import doubt_label_range
from rfd_deploy.text import listing
from rfd_deploy.xmltree import add, leaf

_MONITORING = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"


def survey_devices(fleet: Fleet, plan: Plan) -> tuple[dict[str, DeviceCheck], Change]:
    """Each device's result, and the change that `apply` would make to those that were read."""
    fatal, spared = try_reading(fleet, nodes_used_by(plan), plan.retired)
    read = [name for name in fleet.devices if name not in fatal and name not in spared]
    for name, owner in find_duplicates(fleet, read, plan.retired).items():
        failures = spared if name in plan.retired else fatal
        failures[name] = InputError(describe_duplicate(fleet, name, owner))
        read.remove(name)

    before = {name: fleet.devices[name].holds for name in read}
    change = make_change(plan, before, unreachable=plan.nodes.keys() - before.keys())
    refusals = incompatibilities(fleet, change)
    earlier = lookup.recent_snapshots(plan.nodes, fleet.options)
    surveys = {name: _Survey(fleet.devices[name], plan.nodes[name], change) for name in read}

    def look(name: str) -> None:
        surveys[name].inspect_model(refusals.get(name))
        if fleet.devices[name].connected:
            surveys[name].inspect_datastores([s for old in earlier for s in old.states_of(name)])

    lost = fleet.attempt("Inspecting", read, look)
    results = {}
    for name, device in fleet.devices.items():
        result = DeviceCheck(name, device.platform.name, find_promise(device))
        if name in surveys:
            result = surveys[name].complete(result)
        if error := fatal.get(name) or lost.get(name):
            remark = describe_failure(device, error)
            result = replace(result, problems=(*result.problems, remark))
        elif name in spared:
            remark = describe_failure(device, spared[name])
            result = replace(result, warnings=(remark,), left_out=True)
        results[name] = result
    return results, change


def find_promise(device: Device) -> Promise | None:
    if not device.session_ids:
        return None
    profile, cautions = device.profile, tuple(describe_cautions(device))
    return Promise(profile.name, device.mode, device.save_mode, profile.save_command, cautions)


def find_unsaved(device: Device) -> list[str]:
    """Where startup differs from the running config as `read_whole` last found it."""
    items, saved = device.inspect("startup")
    both = (saved, device.operator_digest)
    # An empty container is no config. netconfd has one in running that it has not saved.
    nodes = [
        name
        for name in compare_digests(*both).nodes
        if any(name in digest and digest[name].size > 1 for digest in both)
    ]
    return nodes if items == device.holds else [*nodes, "rfd-deploy's entries"]


def read_config(node: Node, items: Items) -> NodeConfig:
    """What a node does with these items, leaving out any that make no sense."""
    return node_configs(node_rules(node, items)).get(node.name, NodeConfig())


class _Survey:
    """Collects the remarks on one device that could be read."""

    def __init__(self, device: Device, node: Node, change: Change):
        self._device, self._node, self._change = device, node, change
        self._planned = change.after[node.name]
        self._modules: tuple[ModuleSupport, ...] | None = None
        self._labels: LabelUse | None = None
        self._problems: list[Remark] = []
        self._warnings: list[Remark] = []

    def complete(self, result: DeviceCheck) -> DeviceCheck:
        return replace(
            result,
            modules=self._modules,
            labels=self._labels,
            problems=tuple(dict.fromkeys(self._problems)),
            warnings=tuple(self._warnings),
        )

    def inspect_model(self, refusal: RfdError | None) -> None:
        """`apply`'s refusal decides. It names one lack, so the others are looked for here."""
        device = self._device
        lacks = self._problems if refusal else self._warnings
        try:
            if device.connected:
                report = device.model.inspect(device.session, self._planned)
                lacks += map(describe_lack, report.lacks)
                self._note_modules(report)
            self._inspect_labels()
        finally:
            if refusal:
                remark = describe_error(device, Topic.MODEL, refusal)
                if all(remark.message != known.message for known in lacks):
                    lacks.insert(0, remark)

    def inspect_datastores(self, own_states: list[Items]) -> None:
        """What `apply` finds out when it locks, as far as reading can show it."""
        device, diff = self._device, self._change.diff
        # With a change to make, apply locks every device, and reads all of those that it edits.
        busy = self._problems if diff else self._warnings
        unreadable = self._problems if device.name in diff.devices else self._warnings
        with self._optional("its locks"):
            busy += _find_locks(device)
        try:
            device.read_whole()
            Candidate(device, lambda: own_states).require_no_foreign_edits()
        except UncommittedEditsError as error:
            busy.append(describe_error(device, Topic.DATASTORES, error))
        except RefusedError as error:
            hint = "let this user read the whole config, so that apply can see that it stays intact"
            unreadable.append(replace(describe_error(device, Topic.DATASTORES, error), hint=hint))
            return
        if device.save_mode is SaveMode.STARTUP:
            with self._optional("its startup config"):
                self._inspect_startup()

    def _note_modules(self, report: ModelReport) -> None:
        found = filter(None, map(self._device.session.module, report.revisions))
        if report.found:
            self._modules = tuple(
                ModuleSupport(m.name, m.revision, tuple(sorted(m.features)), m.deviations)
                for m in found
            )
        if report.unread_deviations:
            message = (
                f"does not hand out the deviation module {listing(report.unread_deviations)}, "
                "so it may lack part of the model"
            )
            self._warnings.append(Remark(Topic.MODEL, message, "try an entry with --write"))

    def _inspect_labels(self) -> None:
        device, node = self._device, self._node
        planned = {entry.label for entry in read_config(node, self._planned).entries}
        collisions = tuple(sorted(planned & device.foreign_labels.keys()))
        self._labels = LabelUse(node.labels, len(planned), len(device.foreign_labels), collisions)
        try:
            device.require_free_labels()
        except DeviceError as error:
            self._problems.append(describe_error(device, Topic.LABELS, error))
        if planned and (advice := doubt_label_range(node)):
            message = f"has no `labels` set, so the plan draws on {node.labels}, but {advice}"
            hint = "set `labels` to a range that is free for static LSPs, and plan again"
            self._warnings.append(Remark(Topic.LABELS, message, hint))

    def _inspect_startup(self) -> None:
        if unsaved := find_unsaved(self._device):
            message = f"has unsaved changes in {listing(unsaved)}, which apply would save too"
            self._warnings.append(Remark(Topic.DATASTORES, message, "save or undo them first"))

    @contextmanager
    def _optional(self, what: str) -> Iterator[None]:
        """For a read that `apply` does not make, so that its failure is no reason to refuse."""
        try:
            yield
        except (RefusedError, OutcomeUnknownError) as error:
            reason = describe_error(self._device, Topic.DATASTORES, error).message
            self._warnings.append(Remark(Topic.DATASTORES, f"did not show {what}: {reason}"))
            self._device.connect()


def _find_locks(device: Device) -> Iterator[Remark]:
    """The locks that the device lists in its monitoring data (RFC 6022), if it has any."""
    if not device.session.capabilities.monitoring:
        return
    subtree = etree.Element(f"{{{_MONITORING}}}netconf-state")
    add(subtree, "datastores")
    for datastore in device.session.get(subtree).iter(f"{{{_MONITORING}}}datastore"):
        name = leaf(datastore, "name")
        holder = datastore.findtext("{*}locks/{*}global-lock/{*}locked-by-session")
        if name in ("running", "candidate") and holder:
            yield Remark(
                Topic.DATASTORES,
                f"{name} is locked by session {holder.strip()}",
                "wait for that session to finish, or have it ended",
            )
