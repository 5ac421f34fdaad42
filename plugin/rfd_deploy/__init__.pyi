from .change.build import change_against
from .change.file import load_change, save_change
from .change.model import Change
from .deploy.apply import apply, rollback
from .deploy.check.results import CheckReport
from .deploy.check.run import check_devices
from .deploy.history import read_history
from .deploy.live import diff_live, verify_live
from .deploy.options import Options
from .deploy.outcome import Outcome
from .deploy.recover import recover
from .deploy.status.reading import network_status
from .errors import InputError, ProtectionError, RfdError, UnknownStateError
from .forwarding.verdict import Verdict
from .inventory.importers.convert import import_inventory
from .inventory.importers.writer import write_imported
from .inventory.loader import read_devices
from .inventory.model import Inventory
from .lab.containerlab.export import export_lab
from .lab.drill.runner import run_drill
from .lab.handle import Lab
from .lab.lifecycle import open_lab, start_lab, stop_lab
from .netconf.settings import Settings
from .plan.directory import read_plan, write_plan
from .plan.impact import usage_of, what_if
from .plan.model import Plan
from .plan.planner import BlockedError, find_upgrades, load_inventory, make_plan, make_routing
from .plan.verify import verify_plan
from .report.html import render_html
from .report.markdown import render_markdown
from .report.review import make_review
from .routing.decomposition.feasibility import InfeasibleError
from .routing.decomposition.graph import decompose
from .routing.model import Blocked, Degraded, Protected, Routing
from .routing.upgrades.model import UpgradeList
from .switch.lifecycle import run_switch, stop_switch, switch_status
from .switch.setup import setup_switch

__all__ = [
    "Blocked",
    "BlockedError",
    "Change",
    "CheckReport",
    "Degraded",
    "InfeasibleError",
    "InputError",
    "Inventory",
    "Lab",
    "Options",
    "Outcome",
    "Plan",
    "Protected",
    "ProtectionError",
    "RfdError",
    "Routing",
    "Settings",
    "UnknownStateError",
    "UpgradeList",
    "Verdict",
    "apply",
    "change_against",
    "check_devices",
    "decompose",
    "diff_live",
    "export_lab",
    "find_upgrades",
    "import_inventory",
    "load_change",
    "load_inventory",
    "make_plan",
    "make_review",
    "make_routing",
    "network_status",
    "open_lab",
    "read_devices",
    "read_history",
    "read_plan",
    "recover",
    "render_html",
    "render_markdown",
    "rollback",
    "run_drill",
    "run_switch",
    "save_change",
    "setup_switch",
    "start_lab",
    "stop_lab",
    "stop_switch",
    "switch_status",
    "usage_of",
    "verify_live",
    "verify_plan",
    "what_if",
    "write_imported",
    "write_plan",
]
