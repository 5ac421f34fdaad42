"""The rules of an 80-column terminal, checked on the output of every command.

The commands run in this process, since starting each afresh would take most of the time.
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from rich.cells import cell_len

from rfd_deploy.cli import console, layout
from rfd_deploy.cli.app import app, main
from rfd_deploy.cli.views.dataplane.switch import show_status
from rfd_deploy.lab.lifecycle import stop_lab
from rfd_deploy.switch.state import DownReason, NodeState, PortState, SwitchStatus
from tests.lab.networks import drained, fan
from tests.support import program

WIDTH = 80
AWKWARD = (Path(__file__).parent / "samples/awkward.yaml").read_text(encoding="utf-8")
DEVICES = "--devices", ".rfd-lab/devices.yaml"
WAVE = "CID-2026-004471-wave"
WAVE_WITH_ENDS = rf"{WAVE}'? \(frankfurt-equinix-fr5-core-01<->ams\)"
BANK = "international-bank-disaster-recovery-replication"
BANK_DESCRIPTION = re.escape("for [red]Example Bank[/red], contract")
WAVE_DESCRIPTION = "A3 motorway :warning: until 2027"


def command_names(group=None, above=()):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        yield (*above, name)
        if hasattr(command, "commands"):
            yield from command_names(command, (*above, name))


def broken_rules(text):
    """Each rule that the text breaks, with the line."""
    for line in text.splitlines():
        word = re.sub("-> |Journal: ", "", line).strip().replace("New York", "New_York")
        alone = " " not in word and (cell_len(line.strip()) > WIDTH)
        to_copy = re.match(r"\s+`?(rfd-deploy|systemctl|--devices) ", line)
        rules = {
            "too wide": cell_len(line) > WIDTH and not (alone or to_copy),
            "control character": not line.isprintable(),
            "command broken": line.count("`") % 2
            or re.search(r"rfd-deploy( [a-z]+)?$", line.partition("run ")[2]),
            "word broken": re.search(r"\w-$", line),
            "name broken": line.endswith("New"),
            "label apart from its port": re.match(r"\s*\[\d+\]", line),
            "cut short": re.search(r"[a-z]\.\.\.$|…", line),
        }
        yield from (f"{rule}: {line!r}" for rule, broken in rules.items() if broken)


@pytest.fixture
def terminal(monkeypatch, capsys, tmp_path):
    """Runs a command, checks the rules, and returns the output. It must match what it `shows`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(layout, "_spaced_names", None)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # which typer replaces
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    # A dumb terminal gets no colour and no progress bar, so any control character is a fault.
    for name, value in {"TERM": "dumb", "COLUMNS": str(WIDTH), "RFD_DEBUG": "1"}.items():
        monkeypatch.setenv(name, value)
    for each in (console.out, console.err):
        for name, value in {
            "_force_terminal": True,
            "_width": WIDTH,
            "_color_system": None,
        }.items():
            monkeypatch.setattr(each, name, value)

    def run(*arguments, expect=0, shows=()):
        monkeypatch.setattr(sys, "argv", ["rfd-deploy", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        text = "".join(capsys.readouterr())
        assert ended.value.code == expect, text
        assert not list(broken_rules(text)), text
        for pattern in shows:
            assert re.search(pattern, " ".join(text.split())), text
        return text

    return run


@pytest.mark.parametrize(
    "text",
    [
        "東京 " * 17,
        "a\x1b[2J",
        "run `rfd-deploy\n  recover`",
        "--joint-time-\nlimit",
        "New\n York",
        "et-0\n [16]",
        "with real...",
    ],
)
def test_the_rules_can_be_broken(text):
    assert list(broken_rules(text))


@pytest.mark.parametrize("command", [(), *command_names()], ids=" ".join)
def test_every_help_page_and_usage_error(terminal, command):
    assert "[[" not in terminal(*command, "--help")
    if command:
        terminal(*command, "--no-such-option-with-a-long-name-that-fills-the-line\x1b[2J", expect=2)


@pytest.mark.slow
def test_the_commands_that_need_no_device(terminal):
    inventories = {
        "net": AWKWARD,
        "bad": AWKWARD.replace("b: pra,", "b: prag,").replace("Science Park", r"\e[2J"),
        "full": AWKWARD.replace("40G", "400G"),
        "drained": AWKWARD.replace(f"name: {WAVE},", f"name: {WAVE}, drained: true,"),
    }
    for name, text in inventories.items():
        Path(f"{name}.yaml").write_text(text, encoding="utf-8")
    both = [WAVE_WITH_ENDS, WAVE_DESCRIPTION, BANK_DESCRIPTION]
    terminal("plan", "bad.yaml", expect=2)
    terminal("plan", "full.yaml", expect=4)
    terminal("upgrades", "full.yaml", "--step", "100G", shows=[r"l6 \(ber<->東京-大手町\)"])
    terminal("plan", "net.yaml", shows=both)
    terminal("verify", "plan")
    for subject in ([], [WAVE], [BANK], ["ams"]):
        terminal("show", "plan", *subject, shows=both)
    terminal("what-if", "plan", "--fail", WAVE, "--pairs", shows=both)
    shutil.copytree("plan", "old")
    assert terminal("plan", "drained.yaml", shows=both).startswith("Since the previous plan: ")
    terminal("diff", "plan", "--against", "old", shows=[BANK_DESCRIPTION, r"\[bold\]no markup"])
    terminal("report", "plan", "--against", "old", "--out", "report.md")
    terminal("lab", "export", "plan", "--out", "clab")
    Path("links.csv").write_text(
        f"From;To;Capacity;{'長い見出し ' * 9}\nNew York;東京;100G;x\n", "utf-8"
    )
    terminal("import", "links.csv", "--out", "imported.yaml")


@pytest.mark.slow
def test_the_commands_of_a_lab(terminal, netconfd):
    Path("net.yaml").write_text(AWKWARD, encoding="utf-8")
    terminal("plan", "net.yaml")
    try:
        terminal("lab", "up", "plan")
        terminal("check", "plan", *DEVICES, shows=["ams: Science Park"])
        terminal("status", "plan", *DEVICES, expect=4, shows=["Drift from the plan"])
        terminal("verify", "plan", "--live", *DEVICES, expect=4, shows=["rfd-deploy status plan"])
        terminal("apply", "plan", *DEVICES, "--yes", "--pause", "0", shows=[BANK_DESCRIPTION])
        terminal(
            "lab",
            "drill",
            "plan",
            "--service",
            BANK,
            "--rate",
            "50",
            shows=[WAVE_WITH_ENDS, BANK_DESCRIPTION],
        )
        terminal("lab", "cut", WAVE, shows=[WAVE_WITH_ENDS, WAVE_DESCRIPTION])
        terminal("lab", "status", shows=[WAVE_WITH_ENDS, BANK_DESCRIPTION, "Science Park"])
        terminal("lab", "status", "--all", shows=["E1 cross-connect"])
        shows = [WAVE_WITH_ENDS, WAVE_DESCRIPTION, BANK_DESCRIPTION]
        terminal("status", "plan", *DEVICES, expect=4, shows=shows)
        terminal("lab", "restore")
        terminal("lab", "exec", "voice", "pra", "--", "true", expect=2)
        terminal("rollback", *DEVICES, "--yes", "--pause", "0")
        terminal("recover", *DEVICES)
        terminal("history", shows=["rollback .* done .* apply .* done"])
        shutil.copy(DEVICES[1], "stopped.yaml")
        terminal("lab", "down")
        shows = ["3 unknown", r"\[bold\]no markup"]
        terminal("status", "plan", "--devices", "stopped.yaml", expect=4, shows=shows)
    finally:
        stop_lab(Path(".rfd-lab"))


def test_the_commands_of_a_switch_that_is_not_running(terminal):
    Path("net.json").write_text(json.dumps(fan("a", "b", "c")))
    terminal("plan", "net.json")
    subprocess.run(
        [program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", "key"], check=True
    )
    folder = "--dir", "a-folder-with-a-long-name-for-the-settings-of-the-switch"
    hops = [f"--next-hop={port}=02:00:00:00:00:01" for port in ("s-a", "a-t")]
    terminal(
        "switch",
        "setup",
        "plan",
        "a",
        *folder,
        "--authorized-keys",
        "key.pub",
        "--listen",
        "127.0.0.1",
        *hops,
    )
    assert re.search(
        r"\n  rfd-deploy switch run --dir \S+\n", terminal("switch", "status", *folder, expect=1)
    )
    terminal("switch", "stop", *folder)


def test_the_status_of_a_running_switch(terminal, capsys):
    """The view alone, since a switch needs root."""
    hop = {"next_hop": "2001:db8:4471:ffff::11", "next_hop_mac": "02:00:00:00:00:01"}
    ports = (
        PortState("HundredGigE0/0/0/17.4001", False, None, "enp129s0f1np1", 9000, **hop),
        PortState(BANK, True, DownReason.NO_INTERFACE, "enp129s0f0np0"),
    )
    state = NodeState("bpf", "it was asked for", ports, problems=("a device's \x1b[2J text " * 5,))
    show_status(SwitchStatus("New York", "2001:db8::1", 830, 1, state), False, False)
    text = "".join(capsys.readouterr())
    assert not list(broken_rules(text)), text
    assert all(word in text for word in (BANK, *hop.values()))


@pytest.mark.slow
def test_many_services_fit_a_few_screens_unless_all_are_asked_for(terminal):
    network = fan("a", "b", "c", "d")
    service = network["services"][0] | {"bandwidth": "10M"}
    network["services"] = [service | {"name": f"service-{n}"} for n in range(40)]
    Path("net.json").write_text(json.dumps(network))
    Path("drained.json").write_text(json.dumps(drained(network, "s", "a")))
    terminal("plan", "net.json", "--out", "old")
    shutil.copytree("old", "plan")
    assert "service-0" not in terminal("plan", "net.json")
    for command in (
        ("plan", "drained.json"),
        ("show", "plan"),
        ("what-if", "plan", "--fail", "s-b"),
        ("diff", "plan", "--against", "old"),
    ):
        brief = terminal(*command, shows=["add --all"])
        assert len(set(re.findall(r"service-\d+", brief))) <= console.ROWS_UNASKED
        assert len(brief.splitlines()) < 80
        assert len(set(re.findall(r"service-\d+", terminal(*command, "--all")))) == 40
