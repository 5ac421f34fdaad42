"""`check`: survey the devices, and on request try one entry on each."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rfd_deploy.change.model import Change
from rfd_deploy.deploy.apply import require_verified
from rfd_deploy.deploy.check.remarks import describe_error
from rfd_deploy.deploy.check.results import CheckReport, DeviceCheck, Readiness, Remark, Topic
from rfd_deploy.deploy.check.survey import find_promise, survey_devices
from rfd_deploy.deploy.check.transcript import Transcript
from rfd_deploy.deploy.check.trial import WriteTrial
from rfd_deploy.deploy.check.trial_entries import TrialEntries, TrialEntry
from rfd_deploy.deploy.devices.fleet import Fleet, InterruptionError
from rfd_deploy.deploy.journal import lookup
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.recover import warn_of_unfinished
from rfd_deploy.deploy.transaction.coordinator import run_uninterrupted
from rfd_deploy.deploy.transaction.errors import UnfinishedError, unfinished_error
from rfd_deploy.errors import RfdError, UnknownStateError, require_known
from rfd_deploy.files import replace_file
from rfd_deploy.netconf.errors import DeviceError
from rfd_deploy.netconf.exchange import Exchange
from rfd_deploy.plan.model import Plan
from rfd_deploy.text import command

ApproveTrial = Callable[[Mapping[str, TrialEntry]], bool]
"""Is given the entry for each device that would be written to, and says whether to go on."""


class UnfinishedTrialError(UnknownStateError):
    """Some device could not be shown to be as it was. `report` has every device's result."""

    def __init__(self, cause: UnfinishedError, report: CheckReport):
        super().__init__(cause.problems)
        self.report = report
        self._cause = cause

    def as_dict(self) -> dict[str, Any]:
        return self.report.as_dict() | self._cause.as_dict()


def check_devices(
    plan: Plan,
    options: Options | None = None,
    *,
    nodes: Collection[str] = (),
    write: bool = False,
    approve: ApproveTrial | None = None,
    transcript: Path | None = None,
    templates: Sequence[Path] = (),
    yang_path: Sequence[Path] = (),
) -> CheckReport:
    """Say for each device, or for those in `nodes`, whether the plan can be applied to it.

    It only reads and takes no lock, unless `write` has it add and remove one unused entry, which
    is rendered with `templates`. `transcript` is a file for a record that holds no config.
    """
    options = options or Options()
    require_known("node", nodes, plan.nodes)
    require_verified(plan, options, yang_path)
    chosen = {name: node for name, node in plan.nodes.items() if not nodes or name in nodes}
    if not write:
        warn_of_unfinished(chosen, options)
    elif unfinished := lookup.unfinished(chosen, options):
        raise RfdError(
            f"{unfinished[0]} is unfinished, so nothing was written",
            f"let it end, or run `{command('recover', unfinished[0].path)}`",
        )

    record, report = Transcript(), None
    if transcript:
        replace_file(transcript, record.render(None))  # A bad path must show before any write.
        options = _observed(options, record)
    try:
        with Fleet(chosen, options) as fleet:
            results, change = survey_devices(fleet, plan)
            report = CheckReport(results)
            if write:
                report = _try_entries(fleet, change, results, approve, templates)
        return report
    except UnfinishedTrialError as error:
        report = error.report
        raise
    finally:
        if transcript:
            _save(transcript, record.render(report), options)


def _observed(options: Options, record: Transcript) -> Options:
    def observe(exchange: Exchange) -> None:
        record.record(exchange)
        if options.settings.observer:
            options.settings.observer(exchange)

    return replace(options, settings=replace(options.settings, observer=observe))


def _save(path: Path, text: str, options: Options) -> None:
    """A full disk must not hide what became of the devices."""
    try:
        replace_file(path, text)
    except RfdError as error:
        options.warn(str(error))


def _try_entries(
    fleet: Fleet,
    change: Change,
    surveyed: Mapping[str, DeviceCheck],
    approve: ApproveTrial | None,
    templates: Sequence[Path],
) -> CheckReport:
    results, entries = dict(surveyed), {}
    chooser = TrialEntries(change, fleet.devices, templates)
    for name in CheckReport(surveyed).named(Readiness.READY):
        try:
            entries[name] = chooser.choose(name)
        except DeviceError as error:
            reason = describe_error(fleet.devices[name], Topic.TRIAL, error).message
            remark = Remark(Topic.TRIAL, f"no entry was tried, because {reason}")
            results[name] = replace(results[name], warnings=(*results[name].warnings, remark))
    if not entries:
        return CheckReport(results)
    if approve and not approve(entries):
        return CheckReport(results, declined=True)

    trial = WriteTrial(fleet, change, entries)
    run_uninterrupted(fleet, trial.run)
    for name in entries:
        device = fleet.devices[name]
        errors = filter(None, (trial.failures.get(name), trial.unrestored.get(name)))
        problems = dict.fromkeys(describe_error(device, Topic.TRIAL, error) for error in errors)
        # The trial may have shown that the device cannot be read during a confirmed commit.
        results[name] = replace(
            results[name],
            promise=find_promise(device),
            problems=tuple(problems),
            trial=trial.result(name),
        )
    report = CheckReport(results, trial.journal.path if trial.journal else None)
    if trial.journal and trial.unrestored:
        raise UnfinishedTrialError(unfinished_error(trial.journal, trial.unrestored), report)
    if fleet.interrupted.is_set():
        raise InterruptionError
    return report
