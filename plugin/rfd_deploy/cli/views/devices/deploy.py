"""Showing what an apply or a rollback will do, asking, and saying how it ended."""

import sys
from collections import defaultdict
from dataclasses import dataclass

import typer

from rfd_deploy.change.diff import ServiceAction
from rfd_deploy.cli.connection import bar, has_terminal
from rfd_deploy.cli.console import complain, err, out, print_json, say, say_verbatim, warn
from rfd_deploy.cli.options import Exit
from rfd_deploy.cli.views.devices.change import is_long, show_change
from rfd_deploy.deploy.messages import named
from rfd_deploy.deploy.outcome import Outcome, Proposal, Status
from rfd_deploy.errors import InputError
from rfd_deploy.text import count


@dataclass(frozen=True)
class Dialogue:
    yes: bool
    as_json: bool
    everything: bool = False

    def approve(self, proposal: Proposal) -> bool:
        transition = proposal.transition
        with bar.aside():
            to = err if self.as_json else out
            show_change(transition, self.everything, to=to)
            by_caution = defaultdict(list)
            for name, caution in proposal.cautions.items():
                by_caution[caution].append(name)
            for caution, names in by_caution.items():
                warn(f"a weaker promise on {named(names)}. {caution}")
            summarised = to.is_terminal and not self.everything and is_long(transition)
            if summarised and proposal.asking and not self.yes:
                say(
                    "The diff is too long to list here. To read all of it first, answer no and run "
                    "this command again with `--dry-run --all`.",
                    to=err,
                )
            question = f"Change {count(len(transition.diff.devices), 'device')}"
            if removed := transition.diff.named(ServiceAction.REMOVED):
                question += f" and REMOVE {count(len(removed), 'service')}"
            if weakened := transition.weakened_services:
                question += f" and WEAKEN {count(len(weakened), 'service')}"
            return not proposal.asking or self.ask(f"{question}?")

    def approve_recovery(self, situation: str) -> bool:
        with bar.aside():
            warn(situation)
            return self.ask("Continue?")

    def ask(self, question: str) -> bool:
        if self.yes:
            return True
        if not has_terminal():
            raise InputError(
                "there is no terminal to ask on, so nothing was changed", "give --yes to go ahead"
            )
        err.print(f"{question} [y/N] ", end="")
        return sys.stdin.readline().strip().lower() in ("y", "yes")


def show_outcome(outcome: Outcome, as_json: bool) -> None:
    devices = count(len(outcome.transition.diff.devices), "device")
    if as_json:
        print_json(outcome.as_dict())
    elif outcome.journal:
        done = "Applied to" if outcome.status is Status.APPLIED else "Rolled back"
        say(f"{done} {devices}, and read back.", "bold green")
        say_verbatim(f"Journal: {outcome.journal}")
    elif outcome.status is Status.DRY_RUN:
        say("Dry run: nothing was changed.")
    if outcome.status is Status.DECLINED:
        complain("not approved, so nothing was changed")
        raise typer.Exit(Exit.FAILED)
