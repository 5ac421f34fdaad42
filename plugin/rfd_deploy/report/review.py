"""The content of a change review, independent of its format."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from rfd_deploy.change.build import change_against, make_change
from rfd_deploy.change.diff import ServiceAction
from rfd_deploy.change.model import Change
from rfd_deploy.errors import InputError
from rfd_deploy.forwarding.verdict import Verdict
from rfd_deploy.inventory.failures import describe_failures
from rfd_deploy.plan.model import Plan, parsed_config
from rfd_deploy.plan.summary import saving, totals
from rfd_deploy.plan.verify import verify_changes
from rfd_deploy.report.sides import Side, both_sides
from rfd_deploy.report.tables import NOTHING, LinkRow, ServiceRow, link_rows, service_rows
from rfd_deploy.text import command, count, listing


class Tone(StrEnum):
    GOOD = "good"
    CAUTION = "caution"
    BAD = "bad"


class Note(NamedTuple):
    """Something that a reviewer must read before approving."""

    tone: Tone
    heading: str
    text: str


class Baseline(StrEnum):
    """What the plan is compared with."""

    NOTHING = "empty devices; for a network in service, use --against or a saved change"
    PLAN = "an older plan"
    DEVICES = "the configs that were read from the devices"


@dataclass(frozen=True)
class Review:
    change: Change
    baseline: Baseline
    source: str
    """The plan or saved change, as the commands name it."""
    old: Side
    new: Side

    @property
    def verdict(self) -> Verdict:
        return self.new.verdict

    @cached_property
    def services(self) -> list[ServiceRow]:
        return service_rows(self.change, self.old, self.new)

    @cached_property
    def links(self) -> list[LinkRow]:
        return link_rows(self.old, self.new)

    @property
    def counts(self) -> dict[str, int]:
        """How many services are added, moved, changed, removed and blocked."""
        counts = {str(fate): len(self.change.diff.named(fate)) for fate in ServiceAction}
        return counts | {"blocked": len(self.change.plan.routing.blocked)}

    @property
    def failures_traced(self) -> int:
        """The failures that services should survive, with those that degraded ones do not."""
        return self.verdict.traced + sum(map(len, self.verdict.exposed.values()))

    @property
    def tone(self) -> Tone:
        if not self.verdict.ok:
            return Tone.BAD
        return Tone.CAUTION if self.notes else Tone.GOOD

    @property
    def headline(self) -> str:
        """It names every kind of warning, and says "hitless" only where that is the whole truth."""
        change = self.change
        if not self.verdict.ok:
            return "Do not apply: the plan does not verify"
        concerns = [
            (self.counts["removed"], "service", "removed"),
            (len(change.at_risk(hit=True)), "service", "not hitless"),
            (len(change.weakened_services), "service", "weakened"),
            (len(change.plan.routing.degraded), "service", "degraded"),
            (self.counts["blocked"], "service", "blocked"),
            (len(change.at_risk(hit=False)), "service", "unprotected for a while"),
            (len(change.unreachable), "device", "unreachable"),
            (len(self.verdict.unvalidated), "config", "unvalidated"),
        ]
        buts = listing(f"{count(number, noun)} {what}" for number, noun, what in concerns if number)
        if not change.diff:
            start = "Nothing changes"
        elif not any(change.before.values()):
            start = "Verified as a first deployment"
        else:
            flawless = self.hitless == ("Yes", "") and not change.weakened
            start = "Verified and hitless" if flawless else "Verified"
        return f"{start}, with {buts}" if buts else start

    @property
    def hitless(self) -> tuple[str, str]:
        """Whether the change is hitless, in a word, and what limits that answer."""
        change = self.change
        if not change.hitless:
            return "No", ""
        if not self.verdict.ok:
            return NOTHING, "(the plan does not verify)"
        if self.baseline is Baseline.NOTHING:
            return NOTHING, "(no old state was given)"
        if not change.carries_on:
            return NOTHING, "(no running service stays)"
        if change.risks:
            return "Partly", "(a link failure during the change could drop packets)"
        if self.counts["removed"]:
            return "Partly", "(only for the services that stay)"
        return "Yes", ""

    @cached_property
    def notes(self) -> list[Note]:
        change = self.change
        notes = [Note(Tone.BAD, "Does not verify", str(f)) for f in self.verdict.findings]
        all_blocked = change.plan.routing.blocked
        for name in change.diff.named(ServiceAction.REMOVED):
            why = ", because it is now blocked" * (name in all_blocked)
            notes.append(Note(Tone.BAD, "Removed", f"{name} will carry no more traffic{why}."))
        notes += [
            Note(Tone.BAD, "Not hitless", f"{risk.service}: {risk.message}.")
            for risk in change.risks
            if risk.hit
        ]
        notes += [Note(Tone.BAD, "Weakened", f"{w.service}: {w.message}.") for w in change.weakened]
        for name, degraded in change.plan.routing.degraded.items():
            failures = describe_failures(change.plan.inventory, degraded.exposed_to)
            notes.append(Note(Tone.CAUTION, "Degraded", f"{name} is exposed to {failures}."))
        for name, blocked in all_blocked.items():
            text = " ".join([f"{name}:", blocked.reason, *blocked.remedies])
            notes.append(Note(Tone.CAUTION, "Blocked", text))
        notes += [
            Note(Tone.CAUTION, "Caution", f"{risk.service}: {risk.message}.")
            for risk in change.risks
            if not risk.hit
        ]
        if change.unreachable:
            text = f"{listing(change.unreachable)} could not be read, and will be left alone."
            notes.append(Note(Tone.CAUTION, "Unreachable", text))
        if nodes := self.verdict.unvalidated:
            text = f"The configs of {listing(nodes)} are traced, but their schemas are missing."
            text += " Give --yang-path to validate them."
            notes.append(Note(Tone.CAUTION, "Unvalidated", text))
        return notes

    @property
    def cost(self) -> str:
        """The total, beside those of the older schemes."""
        total = totals(self.change.plan.routing)
        whose = " of the protected services" * bool(total.degraded)
        sentences = [f"The total cost{whose} is {total.cost:,}."]
        for scheme, compared in (
            ("1+1", total.one_plus_one),
            ("diversity coding", total.diversity),
        ):
            if compared.services:
                ours, theirs = compared.cost, compared.their_cost
                less = f"{saving(ours, theirs).lstrip('-')} {'less' if ours < theirs else 'more'}"
                sentences.append(
                    f"Where {scheme} would fit ({count(compared.services, 'service')}), this costs "
                    + ("the same." if ours == theirs else f"{less}: {ours:,} against {theirs:,}.")
                )
        if neither := len(total.neither_fits):
            sentences.append(
                f"For {count(neither, 'service')}, neither 1+1 nor diversity coding would fit."
            )
        return " ".join(sentences)

    @property
    def unproven(self) -> bool:
        """Whether any cost is marked as not proven the lowest."""
        return not all(outcome.optimal for outcome in self.change.plan.routing.protected.values())

    @property
    def load_caveat(self) -> str:
        unknown = sum(not service.bandwidth for service in self.old.services.values())
        if not unknown:
            return ""
        return f"The old loads leave out {count(unknown, 'removed service')} of unknown bandwidth."

    @property
    def commands(self) -> list[tuple[str, str]]:
        """What to do, and the command that does it."""
        if not self.verdict.ok:
            return []
        source = f"./{self.source}" if self.source.startswith("-") else self.source
        check = "Check the running configs", command("verify", source, "--live")
        if not self.change.diff:
            return [check]  # a rollback would undo the change before this one
        apply = command("apply", source, "--digest", self.change.digest)
        return [
            ("Apply this change, and refuse any other", apply),
            check,
            ("Back out, while this is the last apply", command("rollback")),
        ]


def make_review(
    subject: Plan | Change,
    against: Plan | None = None,
    *,
    source: str | None = None,
    yang_path: Sequence[Path] = (),
) -> Review:
    """Review a change, or a plan against an older one or else against empty devices.

    `source` is the path by which the report's commands name the subject.
    """
    if isinstance(subject, Change):
        if against:
            message = "a saved change already holds the state that it was made against"
            raise InputError(message, "leave out --against")
        change = subject
        baseline = Baseline.PLAN if change.previous else Baseline.DEVICES
    else:
        plan = _well_formed(subject)
        change = change_against(plan, against) if against else make_change(plan, {})
        baseline = Baseline.PLAN if against else Baseline.NOTHING
    verdict = verify_changes(
        subject if isinstance(subject, Plan) else subject.plan,
        change.unchanged_services,
        yang_path=yang_path,
    )
    source = source or ("CHANGE" if isinstance(subject, Change) else "PLAN")
    return Review(change, baseline, source, *both_sides(change, verdict))


def _well_formed(plan: Plan) -> Plan:
    """Less the configs that are no XML, which the verdict names."""
    configs = {}
    for name, text in plan.configs.items():
        with suppress(InputError):
            parsed_config(plan, plan.inventory.nodes[name]).items()
            configs[name] = text
    return plan if configs == plan.configs else replace(plan, configs=configs)
