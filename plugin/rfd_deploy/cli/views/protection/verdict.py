"""The output of `verify`."""

from dataclasses import asdict
from typing import Any

from rfd_deploy.cli.console import first_rows, print_json, say, warn
from rfd_deploy.cli.views.protection.failures import keep_names_whole, show_exposure
from rfd_deploy.forwarding.verdict import Delay, Verdict
from rfd_deploy.inventory.failures import FailureKind, failure_names
from rfd_deploy.inventory.model import Inventory
from rfd_deploy.text import count, listing


def delay_document(delay: Delay | None) -> dict[str, Any] | None:
    if delay is None:
        return None
    return {
        "normal_ms": float(delay.normal_ms),
        "worst_ms": float(delay.worst_ms),
        "decoder_skew_ms": float(delay.decoder_skew_ms),
        "mergers": [
            {
                "node": merger.node,
                "direction": merger.direction,
                "subflow": merger.part,
                "skew_ms": float(merger.skew_ms),
            }
            for merger in delay.mergers
        ],
    }


def verdict_document(verdict: Verdict) -> dict[str, Any]:
    return {
        "ok": verdict.ok,
        "failures_traced": verdict.traced,
        "failures_survived": verdict.survived,
        "findings": [asdict(finding) for finding in verdict.findings],
        "unvalidated": list(verdict.unvalidated),
        "degraded": {name: failure_names(failures) for name, failures in verdict.exposed.items()},
    }


def show_verdict(verdict: Verdict, inventory: Inventory, as_json: bool, everything: bool) -> None:
    keep_names_whole(inventory)
    warn_if_unvalidated(verdict)
    if as_json:
        print_json({"format": 1} | verdict_document(verdict) | {"services": _services(verdict)})
    elif verdict.ok:
        say(verified_line(verdict), "yellow" if verdict.exposed else "green")
        for name, failures in first_rows(list(verdict.exposed.items()), everything, "service"):
            show_exposure(inventory, name, failures)
    else:
        for finding in first_rows(verdict.findings, everything, "finding"):
            say(str(finding), "red")
        say(f"Verification FAILED: {count(len(verdict.findings), 'finding')}.", "bold red")


def verified_line(verdict: Verdict) -> str:
    failures = {failure for trace in verdict.services.values() for failure in trace.promised}
    kinds = [
        count(number, str(kind))
        for kind in FailureKind
        if (number := sum(failure.kind is kind for failure in failures))
    ]
    if not verdict.services:
        return "Verified: the configs carry nothing."
    services = count(len(verdict.services), "service")
    line = f"Verified: {services} traced through the configs, with no failure"
    if kinds:
        line += f" and with each of {listing(kinds)} down; "
        line += f"{verdict.survived:,} of {count(verdict.traced, 'case')} survived"
    if accepted := sum(map(len, verdict.exposed.values())):
        line += f". The plan accepts {count(accepted, 'case')} in which a degraded service stops"
    return f"{line}."


def warn_if_unvalidated(verdict: Verdict) -> None:
    if verdict.unvalidated:
        warn(
            f"the configs of {listing(verdict.unvalidated)} are traced but unvalidated; "
            "to validate them, give the folder of their YANG modules with --yang-path"
        )


def _services(verdict: Verdict) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "delivered": sorted(trace.delivered),
            "exposed_to": failure_names(trace.exposed_to),
            "delay": delay_document(trace.delay),
            "failures": [
                {
                    "kind": failure.kind.name.lower(),
                    "name": failure.name,
                    "promised": failure in trace.promised,
                    "survivors": sorted(survivors),
                }
                for failure, survivors in sorted(trace.survivors.items())
            ],
        }
        for name, trace in verdict.services.items()
    ]
