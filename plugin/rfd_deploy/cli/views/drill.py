"""The output of `lab drill`."""

from dataclasses import asdict

from rich.text import Text

from rfd_deploy.cli.console import print_json, print_table, say, say_wrapped, warn
from rfd_deploy.errors import Problem, ProtectionError, RfdError
from rfd_deploy.inventory.failures import failure_names
from rfd_deploy.lab.drill.expectations import Drill, Trial, TrialResult
from rfd_deploy.text import count, listing

_COUNTS = "sent", "delivered", "lost", "duplicated", "corrupted"
_STYLES = {
    TrialResult.KEPT: "green",
    TrialResult.BROKEN: "bold red",
    TrialResult.OVERLOADED: "yellow",
}


def show_drill(drill: Drill, as_json: bool) -> None:
    """Print it all, then raise the error that its result calls for, if any."""
    if as_json:
        print_json(_document(drill))
    else:
        _print_text(drill)
    if drill.cuts:
        warn(
            f"{listing(map(str, drill.cuts))} stayed cut throughout, so each failure came on top; "
            "undo that with `rfd-deploy lab restore`"
        )
    if broken := drill.having(TrialResult.BROKEN):
        raise ProtectionError(_problems(drill, broken))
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


def _print_text(drill: Drill) -> None:
    print_table(
        ["service", "cut", *(f">{name}" for name in _COUNTS), ">longest gap", "promise"],
        [
            [
                trial.service,
                f"{trial.failure.kind} {trial.failure.name}" if trial.failure else "nothing",
                *(f"{getattr(trial, name):,}" for name in _COUNTS),
                "-" if trial.longest_gap_ms is None else f"{trial.longest_gap_ms:.0f} ms",
                Text(trial.result, _STYLES[trial.result]),
            ]
            for trial in drill.trials
        ],
    )
    say()
    for name, expectation in drill.promises.items():
        if exposed := expectation.exposed_to:
            failures = listing(map(str, exposed), len(exposed))
            say_wrapped(f"{name} is degraded, and exposed to {failures} (not drilled).", "yellow")
        if expectation.outage_ms:
            say(
                f"{name} has selecting mergers: it may lose packets for up to "
                f"{expectation.outage_ms:.0f} ms while one switches."
            )
    cut = [trial for trial in drill.trials if trial.failure]
    kept = sum(trial.result is TrialResult.KEPT for trial in cut)
    totals = ", ".join(f"{sum(getattr(t, n) for t in drill.trials):,} {n}" for n in _COUNTS)
    survived = f"{kept:,} of {count(len(cut), 'failure')} survived" if cut else "Nothing was cut"
    say(
        f"{survived}, in {drill.seconds:.1f} s: {totals}.", "bold green" if drill.ok else "bold red"
    )


def _problems(drill: Drill, broken: list[Trial]) -> list[Problem]:
    by_service: dict[str, list[Trial]] = {}
    for trial in broken:
        by_service.setdefault(trial.service, []).append(trial)
    problems = []
    if drill.unconfigured:
        names = listing(f"'{name}'" for name in drill.unconfigured)
        problems.append(Problem(f"no device sends {names}", "apply the plan to the lab first"))
    for name, trials in by_service.items():
        if name in drill.unconfigured:
            continue
        failures = listing((str(trial.failure) for trial in trials if trial.failure), last="or")
        how = f"does not survive a cut of {failures}" if failures else "fails before the drill cuts"
        hint = None if drill.cuts else "`rfd-deploy verify --live` traces the devices' configs"
        problems.append(Problem(f"service '{name}' {how}", hint))
    return problems
