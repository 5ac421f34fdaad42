"""The output of `lab drill`."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

from rich.text import Text

from rfd_deploy.cli.console import ROWS_UNASKED, first_rows, print_json, print_table, say, warn
from rfd_deploy.cli.views.protection.failures import described, keep_names_whole
from rfd_deploy.errors import Problem, ProtectionError, RfdError
from rfd_deploy.inventory.failures import describe_failures, failure_names, quote_failure
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.lab.drill.expectations import Drill, Trial, TrialResult
from rfd_deploy.text import count, listing

_COUNTS = "sent", "delivered", "lost", "duplicated", "corrupted"
_HARMS = "lost", "duplicated", "corrupted"
_RESULTS = {
    TrialResult.KEPT: ("passed", "green"),
    TrialResult.BROKEN: ("FAILED", "bold red"),
    TrialResult.OVERLOADED: ("lab overloaded", "yellow"),
}


def show_drill(inventory: Inventory, drill: Drill, as_json: bool, everything: bool) -> None:
    """Print it all, then raise the error that its result calls for, if any."""
    if as_json:
        print_json(_document(drill))
    else:
        keep_names_whole(inventory)
        _print_trials(inventory, drill, everything)
        _print_summary(inventory, drill, everything)
    if drill.cuts:
        warn(
            f"{listing(map(str, drill.cuts))} stayed cut throughout, so each failure came on top; "
            "undo that with `rfd-deploy lab restore`"
        )
    if broken := drill.having(TrialResult.BROKEN):
        raise ProtectionError(_problems(inventory, drill, broken))
    if spoiled := drill.having(TrialResult.OVERLOADED):
        raise RfdError(
            f"the lab could not keep up in {count(len(spoiled), 'trial')}, which prove nothing",
            "drill again with a lower --rate, or on a quieter machine",
        )


def _document(drill: Drill) -> dict[str, object]:
    return {
        "format": 1,
        "ok": drill.ok,
        "seconds": drill.seconds,
        "cuts": [cut._asdict() for cut in drill.cuts],
        "allowed_outage_ms": {name: p.outage_ms for name, p in drill.promises.items()},
        "exposed_to": {
            name: failure_names(p.exposed_to) for name, p in drill.promises.items() if p.exposed_to
        },
        "trials": [
            asdict(trial) | {"failure": trial.failure and trial.failure._asdict()}
            for trial in drill.trials
        ],
    }


def _by_service(trials: Iterable[Trial]) -> dict[str, list[Trial]]:
    groups: dict[str, list[Trial]] = {}
    for trial in trials:
        groups.setdefault(trial.service, []).append(trial)
    return groups


def _print_trials(inventory: Inventory, drill: Drill, everything: bool) -> None:
    """A long drill gets one row for each service, and then only the trials that did not pass."""
    trials: Sequence[Trial] = drill.trials
    if not everything and len(trials) > ROWS_UNASKED:
        _print_services(inventory, drill)
        say("To list every trial, add --all.", "dim")
        say()
        trials = [trial for trial in trials if trial.result is not TrialResult.KEPT][:ROWS_UNASKED]
    for name, group in _by_service(trials).items():
        say(described(name, inventory.services[name].description), "bold")
        print_table(
            ["cut", *(f">{name}" for name in _COUNTS), ">longest gap", "result"],
            [
                [
                    describe_failures(inventory, [trial.failure]) if trial.failure else "nothing",
                    *(f"{getattr(trial, name):,}" for name in _COUNTS),
                    "-" if trial.longest_gap_ms is None else f"{trial.longest_gap_ms:.0f} ms",
                    Text(*_RESULTS[trial.result]),
                ]
                for trial in group
            ],
            spare=[">delivered"],
        )
        say()


def _print_services(inventory: Inventory, drill: Drill) -> None:
    def passed(trials: list[Trial]) -> int:
        return sum(trial.result is TrialResult.KEPT for trial in trials)

    groups = sorted(_by_service(drill.trials).items(), key=lambda g: passed(g[1]) == len(g[1]))
    print_table(
        ["service", ">trials passed", *(f">{name}" for name in ("sent", *_HARMS))],
        [
            [
                name,
                f"{passed(trials):,} of {len(trials):,}",
                *(f"{sum(getattr(t, n) for t in trials):,}" for n in ("sent", *_HARMS)),
            ]
            for name, trials in groups
        ],
        notes=[inventory.services[name].description for name, _ in groups],
        everything=False,
        noun="service",
    )


def _print_summary(inventory: Inventory, drill: Drill, everything: bool) -> None:
    remarks = []
    for name, expectation in drill.promises.items():
        if expectation.exposed_to:
            failures = describe_failures(inventory, expectation.exposed_to)
            remarks.append(f"{name} is degraded, and exposed to {failures} (not drilled).")
        if expectation.outage_ms:
            remarks.append(
                f"{name} has selecting mergers: it may lose packets for up to "
                f"{expectation.outage_ms:.0f} ms while one switches."
            )
    for remark in first_rows(remarks, everything, "remark"):
        say(remark, "yellow")
    cut = [trial for trial in drill.trials if trial.failure]
    kept = sum(trial.result is TrialResult.KEPT for trial in cut)
    totals = ", ".join(f"{sum(getattr(t, n) for t in drill.trials):,} {n}" for n in _COUNTS)
    survived = f"{kept:,} of {count(len(cut), 'failure')} survived" if cut else "Nothing was cut"
    say(
        f"{survived}, in {drill.seconds:.1f} s: {totals}.", "bold green" if drill.ok else "bold red"
    )


def _problems(inventory: Inventory, drill: Drill, broken: list[Trial]) -> list[Problem]:
    problems = []
    if drill.unconfigured:
        names = listing(f"'{name}'" for name in drill.unconfigured)
        problems.append(Problem(f"no device sends {names}", "apply the plan to the lab first"))
    for name, trials in _by_service(broken).items():
        if name in drill.unconfigured:
            continue
        failures = listing(
            (quote_failure(inventory, t.failure) for t in trials if t.failure), last="or"
        )
        how = f"does not survive a cut of {failures}" if failures else "fails before the drill cuts"
        hint = None if drill.cuts else "`rfd-deploy verify --live` traces the devices' configs"
        problems.append(Problem(f"service '{name}' {how}", hint))
    return problems
