"""Showing what `check` found, with devices that are alike in one group."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

from rfd_deploy.cli.connection import bar
from rfd_deploy.cli.console import err, say, say_verbatim, warn
from rfd_deploy.cli.views.devices.deploy import Dialogue
from rfd_deploy.deploy.check.results import (
    CheckReport,
    DeviceCheck,
    Promise,
    Readiness,
    Remark,
    Topic,
    WriteTrialResult,
)
from rfd_deploy.deploy.check.trial_entries import TrialEntry
from rfd_deploy.deploy.devices.device import CommitMode, SaveMode
from rfd_deploy.inventory.model import Node
from rfd_deploy.text import count, listing

K = TypeVar("K", bound=Hashable)

_MOST_REMARKS = 5
"""Of one topic. Messages that differ only in an address would otherwise fill many screens."""
_MOST_NAMES = 6
_MOST_ENTRIES = 10
_MOST_DESCRIBED = 6
_INDENT = 11

_BY_US = "only by rfd-deploy; after a crash, run `rfd-deploy recover`"
_COMMITS_AND_REVERTS = {
    CommitMode.PERSISTENT: (
        "with a confirmed commit that outlasts a lost connection",
        "by itself, at the confirm time-out",
    ),
    CommitMode.SESSION_BOUND: (
        "with a confirmed commit that is bound to the connection",
        "by itself, and perhaps as soon as the connection is lost, which can drop packets",
    ),
    CommitMode.CANDIDATE: ("with a plain commit", _BY_US),
    CommitMode.RUNNING: ("by an edit of running", _BY_US),
    CommitMode.READ_ONLY: ("never: it offers no datastore to write to", ""),
}
_SAVES = {
    SaveMode.STARTUP: "by a copy to startup",
    SaveMode.COMMIT: "with each commit",
    SaveMode.NONE: "not over NETCONF",
}
_STATUSES = {
    Readiness.READY: ("ready", "green"),
    Readiness.LEFT_OUT: ("left out, as apply can do without", "yellow"),
    Readiness.CANNOT: ("CANNOT take the plan", "red"),
}


def show_check(report: CheckReport, nodes: Mapping[str, Node], everything: bool = False) -> None:
    devices = list(report.devices.values())
    for status, (words, colour) in _STATUSES.items():
        alike = _group((d for d in devices if d.status is status), lambda d: [tuple(_facts(d))])
        for facts, group in alike.items():
            say(f"{_names(group, everything)}: {words}", f"bold {colour}")
            for device in group if everything or len(group) <= _MOST_DESCRIBED else ():
                if description := nodes[device.name].description:
                    say(f"  {device.name}: {description}", "dim")
            for heading, text in (*facts, *_label_facts(group)):
                say(f"  {heading:<{_INDENT - 2}}{text}", indent=_INDENT)
            say()
    _show_remarks("Warnings", "yellow", _group(devices, lambda device: device.warnings), everything)
    _show_remarks("Problems", "red", _group(devices, lambda device: device.problems), everything)
    _show_summary(report, everything)


def approve_trial(dialogue: Dialogue, entries: Mapping[str, TrialEntry]) -> bool:
    lines = ["This entry will be committed and removed again. Nothing in the plan uses its labels."]
    for name, chosen in list(entries.items())[:_MOST_ENTRIES]:
        label, (hop,) = chosen.entry.label, chosen.entry.outputs
        towards = f" to {hop.address}" if hop.address else ""
        lines.append(f"  {name}: swap {label} for {hop.label}, out of {hop.interface}{towards}")
    if (more := len(entries) - _MOST_ENTRIES) > 0:
        lines.append(f"  and a similar entry on {count(more, 'more device')}")
    with bar.aside():
        for line in lines:
            say(line, to=err)
        if names := [name for name, chosen in entries.items() if not chosen.reverts]:
            warn(
                f"{listing(names)} cannot revert without rfd-deploy: if it dies, the entry stays "
                "until you run `rfd-deploy recover`"
            )
        return dialogue.ask(f"Lock and write to {count(len(entries), 'device')}?")


def _group(
    devices: Iterable[DeviceCheck], keys: Callable[[DeviceCheck], Iterable[K]]
) -> dict[K, list[DeviceCheck]]:
    groups: dict[K, list[DeviceCheck]] = defaultdict(list)
    for device in devices:
        for key in keys(device):
            groups[key].append(device)
    return groups


def _names(devices: list[DeviceCheck], everything: bool) -> str:
    return listing((device.name for device in devices), len(devices) if everything else _MOST_NAMES)


def _facts(device: DeviceCheck) -> Iterator[tuple[str, str]]:
    promise = device.promise
    if promise is None:
        yield "reached", "no"
        return
    unknown = " (the server is not recognised)" if promise.profile == "cautious" else ""
    yield "profile", promise.profile + unknown
    yield "model", f"{device.platform}: {_describe_modules(device)}"
    commits, reverts = _COMMITS_AND_REVERTS[promise.commit]
    yield "commits", commits
    if promise.commit is not CommitMode.READ_ONLY:
        yield "reverts", reverts
        yield "saves", _describe_saving(promise)
    if device.trial:
        yield "trial", _describe_trial(device.trial)


def _describe_modules(device: DeviceCheck) -> str:
    if device.modules is None:
        topics = {remark.topic for remark in (*device.problems, *device.warnings)}
        return "not found" if Topic.MODEL in topics else "could not be read"
    if not device.modules:
        return "recognised, though the hello lists no modules"
    return "; ".join(
        f"{module.name} {module.revision or '(no revision)'}"
        + (f", features {listing(module.features)}" if module.features else "")
        + (f", deviations {listing(module.deviations)}" if module.deviations else "")
        for module in device.modules
    )


def _describe_saving(promise: Promise) -> str:
    if promise.save is not SaveMode.NONE:
        return _SAVES[promise.save]
    action = f"run `{promise.save_command}`" if promise.save_command else "save the config"
    return f"{_SAVES[promise.save]}; {action} there after each apply"


def _describe_trial(trial: WriteTrialResult) -> str:
    parts = [f"passed {listing(trial.passed)}"] if trial.passed else []
    if trial.failed:
        parts.append(f"FAILED at {trial.failed}")
    endings = {
        True: "read back as it was",
        False: "NOT shown to be as it was",
        None: "nothing was committed",
    }
    return "; ".join([*parts, endings[trial.restored]])


def _label_facts(group: list[DeviceCheck]) -> Iterator[tuple[str, str]]:
    uses = [device.labels for device in group if device.labels]
    if uses:
        ranges = listing(dict.fromkeys(str(use.allowed) for use in uses), most=2)
        planned, operators = sum(u.planned for u in uses), sum(u.operators for u in uses)
        collisions = sum(len(use.collisions) for use in uses)
        shared = count(collisions, "collision") if collisions else "no collision"
        yield "labels", f"{planned:,} planned in {ranges}, {operators:,} of yours, {shared}"


def _show_remarks(
    title: str, colour: str, groups: Mapping[Remark, list[DeviceCheck]], everything: bool
) -> None:
    if not groups:
        return
    say(title, f"bold {colour}")
    for topic in Topic:
        remarks = sorted((r for r in groups if r.topic is topic), key=lambda r: -len(groups[r]))
        shown = len(remarks) if everything else _MOST_REMARKS
        for remark in remarks[:shown]:
            # Somebody has to go to each device that has a problem, so all of them are named.
            names = _names(groups[remark], everything or title == "Problems")
            say(f"  {names}: {remark.message}", indent=4)
            if remark.hint:
                _show_hint(remark.hint, remark.commands)
        if rest := {d.name: d for remark in remarks[shown:] for d in groups[remark]}:
            names = _names(list(rest.values()), everything=True)
            say(f"  {names}: more of this kind ({topic}); add --all", indent=4)
    say()


def _show_hint(hint: str, commands: tuple[str, ...]) -> None:
    """What is to be pasted stands on lines of its own, and is never broken."""
    advice, lead, trust = hint.partition("trust it with: ")
    say(f"    To fix: {advice}{lead.rstrip()}{':' if commands else ''}", indent=6)
    for line in filter(None, (trust, *commands)):
        say_verbatim(f"        {line}", "cyan")


def _show_summary(report: CheckReport, everything: bool) -> None:
    devices = list(report.devices.values())
    cannot, ready = report.named(Readiness.CANNOT), report.named(Readiness.READY)
    total = count(len(devices), "device")
    if cannot:
        say(f"{len(cannot):,} of {total} cannot take the plan.", "bold red")
    else:
        say(f"{len(ready):,} of {total} can take the plan, and none stops it.", "bold green")
    if weaker := [d for d in devices if not d.problems and d.promise and d.promise.cautions]:
        say(f"The promise is weaker on {_names(weaker, everything)}: see `reverts` and `saves`.")
    if report.journal:
        say_verbatim(f"Journal: {report.journal}")
    elif ready and not report.declined and not any(device.trial for device in devices):
        say("Nothing was locked or written. --write tries one unused entry on each device.")
