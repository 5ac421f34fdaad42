"""`diff` and `apply` for a Nornir object, with a result for each host.

They are functions and not tasks: a task runs once for each host, and there is one transaction.
"""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from nornir.core import Nornir
from nornir.core.configuration import DEFAULT_SSH_CONFIG
from nornir.core.task import AggregatedResult, Result, Task

from rfd_deploy.change.model import Change
from rfd_deploy.change.state import plan_state
from rfd_deploy.deploy.apply import apply as apply_change
from rfd_deploy.deploy.live import configured_nodes, diff_live
from rfd_deploy.deploy.options import Options
from rfd_deploy.deploy.outcome import Approve, Outcome, Proposal, Status
from rfd_deploy.errors import InputError, RfdError, UnknownStateError
from rfd_deploy.inventory.devices import DeviceSettings, is_exclusive
from rfd_deploy.inventory.model import Access, Node
from rfd_deploy.nornir.inventory import EXCLUSIVE, access_of, hosts_by_node, node_of
from rfd_deploy.plan.directory import read_plan
from rfd_deploy.plan.model import Plan
from rfd_deploy.text import listing, printable

log = logging.getLogger("nornir.rfd_deploy")


def diff(nr: Nornir, plan: Plan | Path | str, options: Options | None = None) -> AggregatedResult:
    """What `apply` would change on each host. Changes nothing and takes no lock."""
    plan = plan if isinstance(plan, Plan) else read_plan(plan)
    nr, nodes = _select(nr, plan)
    confined = _confine(plan, nodes)
    return _run(nr, "rfd_diff", options, lambda o: Outcome(Status.DRY_RUN, diff_live(confined, o)))


def apply(
    nr: Nornir,
    plan: Plan | Change | Path | str,
    options: Options | None = None,
    *,
    dry_run: bool | None = None,
    approve: Approve | None = None,
    yang_path: Sequence[Path] = (),
) -> AggregatedResult:
    """Bring every host to the plan, or none. `dry_run` overrides the Nornir object's."""
    what = plan if isinstance(plan, Plan | Change) else read_plan(plan)
    nr, nodes = _select(nr, what)
    if isinstance(what, Change):
        what = replace(what, nodes=_cut_off(what.nodes, nodes))
    else:
        what = _confine(what, nodes)

    def push(given: Options) -> Outcome:
        def check(proposal: Proposal) -> bool:
            # ~/.ssh/config can lead to a node that has no address from us.
            _require_selected(nr, proposal.transition.diff.devices, nodes)
            for node, caution in proposal.cautions.items():
                given.warn(f"{node}: {caution}")
            return approve is None or approve(proposal)

        dry = nr.data.dry_run if dry_run is None else dry_run
        return apply_change(what, given, approve=check, dry_run=dry, yang_path=yang_path)

    return _run(nr, "rfd_apply", options, push)


def options_from(nr: Nornir, options: Options | None = None) -> Options:
    """Options with the hosts' addresses and credentials, for any function of the library.

    What `options` already says of a node stays. If its devices are exclusive, no host is added.
    """
    options = options or Options()
    devices, passwords = DeviceSettings(options.devices), dict(options.settings.passwords)
    closed = is_exclusive(options.devices)
    stated = getattr(options.devices, "exclusive", None)
    devices.exclusive = closed or nr.inventory.defaults.data.get(EXCLUSIVE, stated)
    for node, host in hosts_by_node(nr.inventory.hosts.values()).items():
        if closed and node not in options.devices:
            continue
        access, password = access_of(host)
        devices[node] = access.overlaid(devices.get(node, Access()))
        if password:
            passwords.setdefault(node, password)
    settings = replace(options.settings, passwords=passwords)
    if settings.ssh_config is None and nr.config.ssh.config_file != DEFAULT_SSH_CONFIG:
        settings = replace(settings, ssh_config=nr.config.ssh.config_file)
    return replace(options, devices=devices, settings=settings)


def _select(nr: Nornir, what: Plan | Change) -> tuple[Nornir, set[str]]:
    """The hosts that stand for nodes and have not failed, and those nodes."""
    if isinstance(nr, Task):
        raise InputError(
            "this is one transaction for all hosts, so it cannot run as a task",
            "call it with the Nornir object: apply(nr, plan)",
        )
    known, failed = what.nodes, nr.data.failed_hosts
    nr = nr.filter(filter_func=lambda host: node_of(host) in known and host.name not in failed)
    nodes = set(hosts_by_node(nr.inventory.hosts.values()))
    states = (what.before, what.after) if isinstance(what, Change) else (plan_state(what),)
    needed = set().union(*map(configured_nodes, states))
    _require_selected(nr, needed if nodes else known, nodes)
    return nr, nodes


def _require_selected(nr: Nornir, needed: Collection[str], selected: set[str]) -> None:
    if missing := sorted(set(needed) - selected):
        hint = "a plan is pushed whole, so widen the filter, or name a host's node in `rfd_node`"
        if nr.data.failed_hosts:
            hint += "; hosts that failed earlier come back with nr.data.reset_failed_hosts()"
        raise InputError(f"the Nornir object has no host for {listing(missing)}", hint)


def _confine(plan: Plan, selected: set[str]) -> Plan:
    inventory = replace(plan.inventory, nodes=_cut_off(plan.inventory.nodes, selected))
    return replace(plan, inventory=inventory, retired=_cut_off(plan.retired, selected))


def _cut_off(nodes: Mapping[str, Node], selected: set[str]) -> dict[str, Node]:
    """Without an address, a node that was filtered out is left out as an unreachable one is."""
    return {
        n: node if n in selected else replace(node, access=Access()) for n, node in nodes.items()
    }


def _run(
    nr: Nornir, name: str, options: Options | None, work: Callable[[Options], Outcome]
) -> AggregatedResult:
    given = options_from(nr, options)
    warnings: list[str] = []

    def warn(message: str) -> None:
        warnings.append(message)
        log.warning("%s", message)
        given.warn(message)

    ending: Outcome | RfdError
    try:
        ending = work(replace(given, warn=warn))
    except RfdError as error:
        ending = error

    def report(task: Task) -> Result:
        node = node_of(task.host)
        result = Result(task.host, outcome=None, warnings=tuple(warnings))
        result.stdout = "\n".join(w for w in warnings if w.startswith(f"{node}: ")) or None
        if isinstance(ending, RfdError):
            _tell_failure(result, node, ending)
        else:
            _tell_outcome(result, node, ending)
        return result

    # Through the runner, so that processors, failed_hosts and raise_on_error work as ever.
    return nr.run(report, name=name)


def _tell_outcome(result: Result, node: str, outcome: Outcome) -> None:
    transition = outcome.transition
    result.outcome = outcome  # type: ignore[attr-defined]
    if node in transition.unreachable:
        result.result, result.severity_level = "left-out", logging.WARNING
    elif node in transition.diff.devices:
        result.result = str(outcome.status)
        result.diff = "\n".join(printable(text) for _, text in transition.diff.lines(node))
        result.changed = outcome.status is not Status.DECLINED
    else:
        result.result = str(Status.UNCHANGED)


def _tell_failure(result: Result, node: str, error: RfdError) -> None:
    """Every host fails with the transaction: none is known to have the plan."""
    unknown = isinstance(error, UnknownStateError)
    own = getattr(error, "failures", {}).get(node)
    result.failed, result.exception, result.changed = True, error, unknown
    result.result = str(own if own and not unknown else error)
