"""What the lab's commands print."""

from dataclasses import asdict
from pathlib import Path

from rfd_deploy.cli.console import command, print_json, print_table, say
from rfd_deploy.lab.handle import Lab
from rfd_deploy.text import count


def show_started(lab: Lab, plan: Path, directory: Path, as_json: bool) -> None:
    if as_json:
        show_status(lab, as_json)
        return
    say(f"The lab is up, with {count(len(lab.status().nodes), 'empty device')}.", "bold green")
    say(f"Next: {command('apply', plan, '--devices', directory / lab.devices_file.name)}")


def show_status(lab: Lab, as_json: bool) -> None:
    status = lab.status()
    if as_json:
        print_json({"format": 1, "devices": str(lab.devices_file), **asdict(status)})
        return
    print_table(
        ["node", ">port", "state"],
        [[n, str(d.port), "up" if d.running else "dead"] for n, d in status.nodes.items()],
    )


def show_stopped(was_up: bool, directory: Path, as_json: bool) -> None:
    if as_json:
        print_json({"format": 1, "stopped": was_up})
    else:
        say("The lab is down." if was_up else f"No lab is up in {directory}.")
