"""What all commands have in common: `--verbose`, and JSON even when they fail."""

import json

import pytest

from tests.support import EXAMPLES, run

PLAN = "plan", EXAMPLES / "paper-figure-1.yaml", "--json"


@pytest.mark.parametrize("arguments", [("-v", *PLAN), (*PLAN, "--verbose")])
def test_verbose_logs_each_step_and_leaves_the_result_alone(tmp_path, arguments):
    result = run(*arguments, cwd=tmp_path)
    assert json.loads(result.stdout)["verification"]["ok"]
    for step in ("reading the inventory", "routing", "rendering", "tracing", "writing the plan"):
        assert result.stderr.count(step) == 1


@pytest.mark.parametrize("command", ["plan", "diff", "verify", "report", "apply"])
def test_bad_input_is_reported_in_json_too(tmp_path, command):
    failure = json.loads(run(command, "missing", "--json", cwd=tmp_path, expect=2).stdout)
    assert failure["status"] == "failed"
    assert failure["errors"][0].startswith("missing: ")
