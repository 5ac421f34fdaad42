"""A record of a check that is safe to attach to a bug report.

No text from a device goes into it, because even an error message can quote config. It is made of
the inventory's node names, numbers, and words from the lists in this module.
"""

import platform
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from importlib.metadata import version

from rfd_deploy.deploy.check.results import CheckReport, DeviceCheck, name_mode
from rfd_deploy.netconf.capabilities import parse_capabilities
from rfd_deploy.netconf.errors import RpcError
from rfd_deploy.netconf.exchange import Exchange
from rfd_deploy.netconf.replies import read_errors
from rfd_deploy.text import count, printable
from rfd_deploy.xmltree import Element, local_name, parse_xml, value


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_CAPABILITIES = _words("""
    base:1.0 base:1.1 candidate:1.0 confirmed-commit:1.0 confirmed-commit:1.1 interleave:1.0
    notification:1.0 partial-lock:1.0 rollback-on-error:1.0 startup:1.0 url:1.0 validate:1.0
    validate:1.1 with-defaults:1.0 writable-running:1.0 xpath:1.0 yang-library:1.0 yang-library:1.1
""")
_ELEMENTS = _words("""
    candidate commit-check-success commit-results commit-success config confirm-timeout confirmed
    data default-operation error-option filter identifier ok persist persist-id routing-engine
    rpc-error running session-id source startup target test-option version
""")
_VALUES = _words("candidate merge none rollback-on-error running startup test-only")
_ERROR_TAGS = _words("""
    access-denied bad-attribute bad-element data-exists data-missing in-use invalid-value
    lock-denied malformed-message missing-attribute missing-element operation-failed
    operation-not-supported partial-operation resource-denied rollback-failed too-big
    unknown-attribute unknown-element unknown-namespace
""")
_PHRASES = (
    *("confirmed commit", "confirmed-commit", "persist", "pending", "locked", "modified"),
    *("permission", "syntax error", "namespace", "label", "range", "interface"),
)
"""The transcript says which of these an error message has, as that often shows its cause."""
_FAILURES = ("no answer", "connection was lost", "not well-formed", "no <data>", "no <ok/>")
_OTHER = "other"


class Transcript:
    def __init__(self) -> None:
        self._lines: dict[str, list[str]] = defaultdict(list)

    def record(self, exchange: Exchange) -> None:
        """An observer for `Settings`. It keeps only the line that describes the exchange."""
        if exchange.operation == "hello" and exchange.reply is not None:
            line = _describe_hello(exchange.reply)
        else:
            line = f"{_describe_request(exchange)} -> {_describe_reply(exchange)}"
        self._lines[exchange.device].append(f"{1000 * exchange.seconds:7.0f} ms  {line}")

    def render(self, report: CheckReport | None) -> str:
        """Without a report, as after an interruption, it has just the exchanges."""
        results = report.devices if report else {}
        lines = [
            f"rfd-deploy {version('rfd-deploy')}, ncclient {version('ncclient')}, "
            f"paramiko {version('paramiko')}, Python {platform.python_version()}",
            "This transcript leaves out all config, addresses, user names and devices' own texts.",
        ]
        for name in dict.fromkeys([*results, *self._lines]):
            lines += ["", f"== {printable(name)}"]
            lines += _describe_result(results[name]) if name in results else ()
            lines += self._lines.get(name, ())
        return "\n".join(lines) + "\n"


def _allowed(word: str, words: Collection[str]) -> str:
    return word if word in words else _OTHER


def _describe_hello(hello: Element) -> str:
    offers = parse_capabilities(map(value, hello.iter("{*}capability")))
    names = {":".join(uri.split(":")[-2:]) for uri in (*offers.standard_uris, *offers.uris)}
    monitoring = ["monitoring"] if offers.monitoring else []
    known = " ".join([*sorted(names & _CAPABILITIES), *monitoring])
    return f"hello -> {known}, and {count(len(offers.modules), 'module')}"


def _describe_request(exchange: Exchange) -> str:
    words = [exchange.operation]
    for parameter in parse_xml(exchange.request, huge=True)[0]:
        name = _allowed(local_name(parameter), _ELEMENTS)
        text = local_name(parameter[0]) if len(parameter) else value(parameter)
        if name in ("config", "filter"):
            words.append(f"{name}({_size(parameter)})")
        elif text in _VALUES or (name == "confirm-timeout" and text.isdecimal()):
            words.append(f"{name}={text}")
        else:
            words.append(name)
    return " ".join(words)


def _describe_reply(exchange: Exchange) -> str:
    words = []
    if exchange.reply is not None:
        for part in exchange.reply.iterchildren("*"):
            name = _allowed(local_name(part), _ELEMENTS)
            if name != "rpc-error":
                words.append(f"data({_size(part)})" if name == "data" else name)
        words += map(_describe_error, read_errors(exchange.reply))
    if exchange.failure:
        cause = next((words for words in _FAILURES if words in exchange.failure), _OTHER)
        words.append(f"outcome unknown ({cause})")
    return " ".join(words)


def _describe_error(error: RpcError) -> str:
    details = [_allowed(error.tag, _ERROR_TAGS) if error.tag else "no tag"]
    if error.bad_element:
        details.append(f"bad element {_allowed(error.bad_element, _ELEMENTS)}")
    if error.session_id is not None:
        details.append("names a session" if error.session_id else "names session 0")
    details += [f"mentions '{p}'" for p in _PHRASES if p in (error.message or "").lower()]
    return f"{'warning' if error.severity == 'warning' else 'error'}({', '.join(details)})"


def _size(element: Element) -> str:
    return count(sum(1 for _ in element.iterdescendants("*")), "element")


def _describe_result(result: DeviceCheck) -> Iterator[str]:
    yield f"{result.status}, platform {result.platform}"
    if promise := result.promise:
        commit, save = name_mode(promise.commit), name_mode(promise.save)
        yield f"profile {promise.profile}, commit {commit}, save {save}"
    else:
        yield "no session"
    # These are the platform's own modules, so their names do not come from the device.
    for module in result.modules or ():
        dated = re.fullmatch(r"\d{4}-\d\d-\d\d", module.revision or "")
        yield (
            f"module {module.name} {module.revision if dated else 'with no revision'}, "
            f"{count(len(module.features), 'feature')}, "
            f"{count(len(module.deviations), 'deviation')}"
        )
    yield from (f"problem: {remark.topic}" for remark in result.problems)
    yield from (f"warning: {remark.topic}" for remark in result.warnings)
    if trial := result.trial:
        passed = " ".join(trial.passed) or "nothing"
        ending = {True: "restored", False: "NOT restored", None: "no commit sent"}[trial.restored]
        yield f"trial: passed {passed}; failed {trial.failed or 'nothing'}; {ending}"
