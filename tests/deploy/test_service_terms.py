"""The journal tells a diff against the devices what bandwidth their services had."""

from dataclasses import replace

from rfd_deploy.deploy.apply import apply, rollback
from rfd_deploy.deploy.live import diff_live
from rfd_deploy.plan.planner import make_plan
from tests.deploy.rig import stray_entry


def slower(plan):
    services = {
        name: replace(each, bandwidth=each.bandwidth - 1)
        for name, each in plan.inventory.services.items()
    }
    return make_plan(replace(plan.inventory, services=services), plan)[0]


def test_a_lower_bandwidth_shows_while_the_devices_are_as_an_apply_left_them(rig):
    def warns(plan):
        return any(each.what == "bandwidth" for each in diff_live(plan, rig.options()).weakened)

    slow = slower(rig.new)
    journal = apply(rig.new, rig.options()).journal
    assert warns(slow) and not warns(rig.new)
    assert apply(slow, rig.options()).journal is None
    assert not warns(slow)

    apply(rig.old, rig.options())
    assert warns(slow)
    rollback(None, rig.options())
    assert not warns(slow) and warns(slower(slow))

    kept = (journal / "services.json").read_text()
    (journal / "services.json").write_text("{")
    assert not warns(slower(slow))
    (journal / "services.json").write_text(kept)
    rig.edit("middle", stray_entry())
    assert not warns(slower(slow))
