"""`apply` and `rollback`: read the devices, work out the change, ask, and run a transaction."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from rfd_deploy.change.build import make_transition
from rfd_deploy.change.model import Change, Transition
from rfd_deploy.change.state import State
from rfd_deploy.deploy.devices.fleet import Fleet, FleetError, raise_for
from rfd_deploy.deploy.devices.running import read_running
from rfd_deploy.deploy.journal import attempts, lookup
from rfd_deploy.deploy.journal.service_terms import applied_terms, record_terms
from rfd_deploy.deploy.journal.snapshots import StageSnapshots
from rfd_deploy.deploy.journal.store import Journal, Phase, TransactionKind
from rfd_deploy.deploy.live import configured_nodes, incompatibilities, nodes_used_by, read_change
from rfd_deploy.deploy.messages import access_options, describe_cautions, entries, named
from rfd_deploy.deploy.open_transactions import OpenTransactions
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.outcome import Approve, Outcome, Proposal, Reason, Status
from rfd_deploy.deploy.recover import ApproveRecovery, resume
from rfd_deploy.deploy.transaction.coordinator import Coordinator
from rfd_deploy.errors import Problem, ProtectionError, RfdError
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.plan.model import Plan
from rfd_deploy.plan.verify import verify_changes
from rfd_deploy.text import command, listing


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
    # A change goes only onto the state that it was made for, so its other entries are not pushed.
    unchanged = what.unchanged_services if isinstance(what, Change) else ()
    require_verified(plan, options, yang_path, unchanged)
    with OpenTransactions(
        what.nodes, options, approve_recovery, look_only=dry_run
    ) as open_transactions:
        if isinstance(what, Change) and (journal := open_transactions.finished(what.digest)):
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
            outcome = _deploy(
                fleet,
                TransactionKind.APPLY,
                plan.inventory,
                change,
                approve,
                dry_run,
                open_transactions,
            )
    if outcome.status in (Status.APPLIED, Status.UNCHANGED):
        record_terms(change, outcome.journal, options)
    return outcome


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
    found = lookup.named_journal(journal, options) if journal else lookup.last_apply(options)
    snapshots, nodes = found.snapshots, found.snapshots.inventory.nodes
    if journal is None and attempts.is_marked(found):
        by_name = command("rollback", found.path, *access_options(options))
        options.warn(
            "the last apply failed or was declined before it changed anything, so there is nothing "
            f"to roll back; to undo {found}, run `{by_name}`"
        )
        nothing = make_transition(snapshots.inventory, nodes, {}, {})
        return Outcome(Status.UNCHANGED, nothing, reason=Reason.LAST_APPLY_FAILED)
    options = found.adopted(options)
    if not found.record.phase.finished and not dry_run:
        resume(found, options, approve_recovery, force=force, reverse=True)
        if found.record.phase is Phase.UNDONE and found.record.stage:
            way_back = make_transition(
                snapshots.inventory, nodes, snapshots.after, snapshots.before
            )
            return Outcome(Status.ROLLED_BACK, way_back, found.path)
    if moved := lookup.find_moved(found, options):
        options.warn(f"{found} reached {named(moved)} at other addresses than these")
    if unread := [name for name in nodes if name not in snapshots.before]:
        options.warn(f"{found} could not read {named(unread)}, so nothing is restored there")

    with (
        OpenTransactions(
            found.nodes, options, approve_recovery, look_only=dry_run
        ) as open_transactions,
        Fleet(found.nodes, options) as fleet,
    ):
        now = read_running(fleet, configured_nodes(snapshots.before))
        _require_no_later_changes(fleet, found, now, force)
        way_back = make_transition(
            snapshots.inventory,
            nodes,
            now,
            snapshots.before,
            unreachable=nodes.keys() - now.keys(),
            terms=applied_terms(found.nodes, now, options),
        )
        if not way_back.diff and (earlier := lookup.earlier_apply(found, options)):
            fleet.warn(
                f"the devices already hold what {found} found; "
                f"to go further back, run `{command('rollback', earlier.path)}`"
            )
        outcome = _deploy(
            fleet,
            TransactionKind.ROLLBACK,
            snapshots.inventory,
            way_back,
            approve,
            dry_run,
            open_transactions,
        )
    if outcome.status is not Status.UNCHANGED:
        return outcome
    failed = found.record.phase is Phase.UNDONE
    return replace(
        outcome, reason=Reason.LAST_APPLY_FAILED if failed else Reason.ALREADY_ROLLED_BACK
    )


def _deploy(
    fleet: Fleet,
    kind: TransactionKind,
    inventory: Inventory,
    transition: Transition,
    approve: Approve | None,
    dry_run: bool,
    open_transactions: OpenTransactions,
) -> Outcome:
    raise_for(incompatibilities(fleet, transition))
    described = {name: describe_cautions(fleet.devices[name]) for name in transition.diff.devices}
    cautions = {name: ". ".join(each) for name, each in described.items() if each}
    asking = bool(transition.diff) and not dry_run
    approved = approve is None or approve(Proposal(transition, cautions, asking))
    if dry_run:
        return Outcome(Status.DRY_RUN, transition)
    if asking and not approved:
        return Outcome(Status.DECLINED, transition)

    snapshots = StageSnapshots(
        replace(inventory, nodes=transition.nodes), transition.before, transition.stages
    )
    transaction = Coordinator(fleet, snapshots)
    if transition.diff:
        journal = transaction.run(kind, transition.digest)
        status = Status.APPLIED if kind is TransactionKind.APPLY else Status.ROLLED_BACK
        outcome = Outcome(status, transition, journal.path, tuple(journal.record.unsaved))
    else:
        # What was read may be somebody's unconfirmed commit, which only a lock would show.
        try:
            transaction.check_idle()
        except FleetError as error:
            if open_transactions.explains(error):
                raise
            for problem in error.problems:
                fleet.warn(f"{problem.message}, so what it holds may yet change")
        outcome = Outcome(Status.UNCHANGED, transition)
    open_transactions.supersede()
    return outcome


def _digits(digest: str) -> str:
    return digest.strip().replace("-", "").lower()


def require_verified(
    plan: Plan, options: Options, yang_path: Sequence[Path], unchanged: Collection[str] = ()
) -> None:
    verdict = verify_changes(plan, unchanged, yang_path=yang_path, progress=options.progress)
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
    needed = configured_nodes(change.before) | nodes_used_by(plan)
    retired = change.nodes.keys() - plan.inventory.nodes.keys()
    now = read_running(fleet, needed, retired, change.before)
    moved = [name for name, items in now.items() if items != change.before.get(name, {})]
    moved += [name for name in change.unreachable if name in needed and name not in moved]
    if moved:
        applied = all(items == change.after.get(name) for name, items in now.items())
        why = "it has been applied" if applied else f"{named(moved)} changed after it was made"
        raise RfdError(
            f"this change is stale: {why}", "make a new one with `rfd-deploy diff PLAN --save FILE`"
        )
    if now.keys() == change.before.keys():
        return change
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
        Problem(f"{name}: {entries(foreign_changes)} changed after {journal}")
        for name, holds in now.items()
        if (foreign_changes := journal.snapshots.foreign_changes(name, holds, stages))
    ]
    if problems and not force:
        hint = "see them with --force --dry-run, and overwrite them with --force"
        raise RfdError([*problems, Problem("a rollback would overwrite these changes", hint)])
    for problem in problems:
        fleet.warn(f"{problem}; the rollback overwrites that")
