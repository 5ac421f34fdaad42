"""`apply` and `rollback`: read the devices, work out the change, ask, and run one transaction."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from rfd_deploy.change.make import make_transition
from rfd_deploy.change.model import Change, Transition
from rfd_deploy.change.state import State
from rfd_deploy.errors import Problem, ProtectionError, RfdError
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.netconf import attempts, history
from rfd_deploy.netconf.backlog import Backlog
from rfd_deploy.netconf.course import Course
from rfd_deploy.netconf.device import Mode
from rfd_deploy.netconf.fleet import Fleet, FleetError, raise_for
from rfd_deploy.netconf.journal import Journal, Kind, Phase
from rfd_deploy.netconf.live import carrying, misfits, needed_by, read_change
from rfd_deploy.netconf.options import Options
from rfd_deploy.netconf.outcome import Approve, Outcome, Proposal, Status
from rfd_deploy.netconf.recovery import ApproveRecovery, resume
from rfd_deploy.netconf.survey import survey
from rfd_deploy.netconf.transaction import Transaction
from rfd_deploy.netconf.wording import access_options, entries, named
from rfd_deploy.plan.model import Plan
from rfd_deploy.plan.verify import verify_plan
from rfd_deploy.text import command, listing

_UNDONE_BY_US = (
    "so it cannot revert by itself. A failure is undone from the journal, but if rfd-deploy or its "
    "connection dies, the change stays there until `rfd-deploy recover`"
)
_CAUTIONS = {
    Mode.SESSION_BOUND: (
        "an unconfirmed commit reverts as soon as the connection is lost, which can drop packets"
    ),
    Mode.CANDIDATE: f"no confirmed commit, {_UNDONE_BY_US}",
    Mode.RUNNING: f"no candidate datastore, {_UNDONE_BY_US}",
}


def apply(
    what: Plan | Change,
    options: Options | None = None,
    *,
    approve: Approve | None = None,
    approve_recovery: ApproveRecovery | None = None,
    dry_run: bool = False,
    digest: str | None = None,
    yang_path: Sequence[Path] = (),
) -> Outcome:
    """Bring every device to a plan, or none. A change goes only onto the state it was made for.

    An unfinished transaction on these devices is finished or undone first. With `digest`, any
    change but the one of that digest is refused.
    """
    options = options or Options()
    run = partial(_apply, what, options, approve, approve_recovery, dry_run, digest, yang_path)
    return run() if dry_run else attempts.attempt(options, run)


def _apply(
    what: Plan | Change,
    options: Options,
    approve: Approve | None,
    approve_recovery: ApproveRecovery | None,
    dry_run: bool,
    digest: str | None,
    yang_path: Sequence[Path],
) -> Outcome:
    plan = what.plan if isinstance(what, Change) else what
    _require_verified(plan, options, yang_path)
    with Backlog(what.nodes, options, approve_recovery, look_only=dry_run) as backlog:
        if isinstance(what, Change) and (journal := backlog.finished(what.digest)):
            return Outcome(Status.APPLIED, what, journal)
        with Fleet(what.nodes, options) as fleet:
            change = (
                _still_fresh(fleet, what) if isinstance(what, Change) else read_change(fleet, plan)
            )
            if digest is not None and _digits(digest) != _digits(change.digest):
                raise RfdError(
                    f"the change has digest {change.digest}, not {digest}",
                    "the plan or a device is not what was reviewed: look at the new diff",
                )
            return _deploy(fleet, Kind.APPLY, plan.inventory, change, approve, dry_run, backlog)


def rollback(
    journal: Path | None = None,
    options: Options | None = None,
    *,
    approve: Approve | None = None,
    approve_recovery: ApproveRecovery | None = None,
    dry_run: bool = False,
    force: bool = False,
) -> Outcome:
    """Restore what a transaction found, by default the last apply. `force` drops later changes."""
    options = options or Options()
    found = history.named_journal(journal, options) if journal else history.last_apply(options)
    course, nodes = found.course, found.course.inventory.nodes
    if journal is None and attempts.is_marked(found):
        by_name = command("rollback", found.path, *access_options(options))
        options.warn(
            "the last apply failed or was declined before it changed anything, so there is nothing "
            f"to roll back; to undo {found}, run `{by_name}`"
        )
        return Outcome(Status.UNCHANGED, make_transition(course.inventory, nodes, {}, {}))
    options = found.adopted(options)
    if not found.record.phase.finished and not dry_run:
        resume(found, options, approve_recovery, force=force, reverse=True)
        if found.record.phase is Phase.UNDONE and found.record.stage:
            way_back = make_transition(course.inventory, nodes, course.after, course.before)
            return Outcome(Status.ROLLED_BACK, way_back, found.path)
    if history.is_redirected(found, options):
        options.warn(f"{found} went to other addresses than these")
    if unread := [name for name in nodes if name not in course.before]:
        options.warn(f"{found} could not read {named(unread)}, so nothing is restored there")

    with (
        Backlog(found.nodes, options, approve_recovery, look_only=dry_run) as backlog,
        Fleet(found.nodes, options) as fleet,
    ):
        now = survey(fleet, carrying(course.before))
        _require_no_later_changes(fleet, found, now, force)
        way_back = make_transition(
            course.inventory, nodes, now, course.before, unreachable=nodes.keys() - now.keys()
        )
        if not way_back.diff and (earlier := history.earlier_apply(found, options)):
            fleet.warn(
                f"the devices already hold what {found} found; "
                f"to go further back, run `{command('rollback', earlier.path)}`"
            )
        return _deploy(fleet, Kind.ROLLBACK, course.inventory, way_back, approve, dry_run, backlog)


def _deploy(
    fleet: Fleet,
    kind: Kind,
    inventory: Inventory,
    transition: Transition,
    approve: Approve | None,
    dry_run: bool,
    backlog: Backlog,
) -> Outcome:
    raise_for(misfits(fleet, transition))
    modes = {name: fleet.devices[name].mode for name in transition.diff.devices}
    cautions = {name: _CAUTIONS[mode] for name, mode in modes.items() if mode in _CAUTIONS}
    asking = bool(transition.diff) and not dry_run
    approved = approve is None or approve(Proposal(transition, cautions, asking))
    if dry_run:
        return Outcome(Status.DRY_RUN, transition)
    if asking and not approved:
        return Outcome(Status.DECLINED, transition)

    course = Course(
        replace(inventory, nodes=transition.nodes), transition.before, transition.stages
    )
    transaction = Transaction(fleet, course)
    if transition.diff:
        journal = transaction.run(kind, transition.digest)
        status = Status.APPLIED if kind is Kind.APPLY else Status.ROLLED_BACK
        outcome = Outcome(status, transition, journal.path)
    else:
        # What was read may be somebody's unconfirmed commit, which only a lock would show.
        try:
            transaction.check_idle()
        except FleetError as error:
            if backlog.explains(error):
                raise
            for problem in error.problems:
                fleet.warn(f"{problem.message}, so what it holds may yet change")
        outcome = Outcome(Status.UNCHANGED, transition)
    backlog.supersede()
    return outcome


def _digits(digest: str) -> str:
    return digest.strip().replace("-", "").lower()


def _require_verified(plan: Plan, options: Options, yang_path: Sequence[Path]) -> None:
    verdict = verify_plan(plan, yang_path=yang_path, progress=options.progress)
    if not verdict.ok:
        refusal = Problem(
            "the configs do not verify, so nothing was pushed", "plan again to rewrite them"
        )
        raise ProtectionError([*verdict.problems(), refusal])
    if verdict.unvalidated:
        options.warn(
            f"the configs of {listing(verdict.unvalidated)} are not validated against their "
            "schemas; give --yang-path"
        )


def _still_fresh(fleet: Fleet, change: Change) -> Change:
    """The change itself, if the devices hold just what it was made against."""
    plan = change.plan
    needed = carrying(change.before) | needed_by(plan)
    now = survey(fleet, needed, change.nodes.keys() - plan.inventory.nodes.keys())
    moved = [name for name, items in now.items() if items != change.before.get(name, {})]
    moved += [name for name in change.unreachable if name in needed and name not in moved]
    if moved:
        applied = all(items == change.after.get(name) for name, items in now.items())
        why = "it has been applied" if applied else f"{named(moved)} changed after it was made"
        raise RfdError(
            f"this change is stale: {why}", "make a new one with `rfd-deploy diff PLAN --save FILE`"
        )
    # The two can differ only in which of the empty devices answer.
    return replace(
        change,
        before=now,
        after={name: change.after.get(name, {}) for name in now},
        unreachable=tuple(sorted(change.nodes.keys() - now.keys())),
    )


def _require_no_later_changes(fleet: Fleet, journal: Journal, now: State, force: bool) -> None:
    # If the change of one that was undone is there now, another apply made it.
    stages = 0 if journal.record.phase is Phase.UNDONE else journal.record.stage
    problems = [
        Problem(f"{name}: {entries(strays)} changed after {journal}")
        for name, holds in now.items()
        if (strays := journal.course.strays(name, holds, stages))
    ]
    if problems and not force:
        hint = "see them with --force --dry-run, and overwrite them with --force"
        raise RfdError([*problems, Problem("a rollback would overwrite these changes", hint)])
    for problem in problems:
        fleet.warn(f"{problem}; the rollback overwrites that")
