"""The plan directory is replaced whole, spares other files, and is read with suspicion."""

import itertools
import json
import os
import shutil
import signal
from pathlib import Path

import pytest

from rfd_deploy.errors import InputError
from rfd_deploy.plan.directory import read_plan, read_previous, write_plan
from rfd_deploy.plan.verify import verify_plan
from rfd_deploy.text import file_stems
from tests.plan.networks import island, link, network, three_paths
from tests.support import planned


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def old():
    return planned(three_paths())


@pytest.fixture(scope="module")
def new(old):
    return planned(island(), old)


def test_what_is_written_reads_back_equal(tmp_path, new):
    write_plan(new, tmp_path)
    assert list(new.retired) == ["z"]
    assert read_plan(tmp_path) == new


def test_a_plan_of_format_1_still_opens():
    plan = read_plan(Path(__file__).parent / "format-1")
    assert (plan.routing.protected["svc"].cost, list(plan.retired)) == (14, ["z"])
    assert list(plan.routing.blocked) == ["too-big"]
    assert verify_plan(plan).ok


def interrupt_call(monkeypatch, number, action):
    """Run `action` just before the file system's `number`th change."""
    calls = itertools.count()

    def wrapped(real):
        def call(*args, **kwargs):
            if next(calls) == number:
                action()
            return real(*args, **kwargs)

        return call

    for name in ("rename", "replace", "unlink", "rmdir", "mkdir", "fsync"):
        monkeypatch.setattr(os, name, wrapped(getattr(os, name)))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.slow
def test_a_signal_at_any_step_leaves_one_whole_plan(tmp_path, monkeypatch, old, new, sent):
    write_plan(old, tmp_path / "old")
    write_plan(new, tmp_path / "new")
    whole = [contents(tmp_path / "old"), contents(tmp_path / "new")]
    seen = []
    for step in itertools.count():
        folder = shutil.copytree(tmp_path / "old", tmp_path / str(step))
        if (child := os.fork()) == 0:
            code = 1
            try:
                signal.signal(signal.SIGINT, signal.default_int_handler)
                interrupt_call(monkeypatch, step, lambda: os.kill(os.getpid(), sent))
                write_plan(new, folder)
                code = 0
            finally:
                os._exit(code)
        finished = os.waitpid(child, 0)[1] == 0
        seen.append([old, new].index(read_plan(folder)))
        if sent != signal.SIGKILL:
            assert {n: c for n, c in contents(folder).items() if n[0] != "."} in whole
        write_plan(new, folder)
        assert contents(folder) == whole[1]
        if finished:
            break
    assert seen == sorted(seen)
    assert min(seen.count(0), seen.count(1)) > 5


def test_a_full_disk_leaves_the_old_plan(tmp_path, monkeypatch, old, new):
    write_plan(old, tmp_path)
    before = contents(tmp_path)

    def full():
        raise OSError(28, "No space left on device")

    interrupt_call(monkeypatch, 8, full)
    with pytest.raises(InputError, match="No space left"):
        write_plan(new, tmp_path)
    assert contents(tmp_path) == before


def test_other_files_stay_and_a_gone_nodes_config_goes(tmp_path, old, new):
    write_plan(old, tmp_path)
    for name in ("NOTES.md", "configs/mine.xml"):
        (tmp_path / name).write_text("mine")
    write_plan(new, tmp_path)
    files = contents(tmp_path)
    assert files["NOTES.md"] == files["configs/mine.xml"] == b"mine"
    assert "configs/z.xml" not in files


@pytest.mark.parametrize(
    ("name", "text"),
    [("configs/s.xml", "mine"), ("plan.json", '{"format": 1}'), ("plan.json", "[]")],
)
def test_somebody_elses_file_is_not_overwritten(tmp_path, old, name, text):
    (tmp_path / "configs").mkdir()
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=name):
        write_plan(old, tmp_path)
    assert contents(tmp_path) == {name: text.encode()}


def test_odd_names_stay_text_and_inside(tmp_path):
    names = ["a&b<c>", "../x", "Zürich", "zürich", "CON", ".", "東" * 200, "-rf", 'it\'s "q"']
    links = [link(end, name) for name in names for end in "st"]
    services = [
        {"name": f"for {name}", "source": name, "target": "s", "bandwidth": "1G"} for name in names
    ]
    plan = planned(network(links, services))
    write_plan(plan, tmp_path / "plan")
    assert {str(Path(name).parent) for name in contents(tmp_path)} == {"plan", "plan/configs"}
    assert len({name.casefold() for name in contents(tmp_path)}) == len(names) + 3
    assert read_plan(tmp_path / "plan") == plan
    assert "<service>for a&amp;b&lt;c&gt;</service>" in plan.configs["s"]


def test_any_node_name_gives_a_safe_file_name():
    assert file_stems(["ams-1.core", "Zürich", "../x", "a b", "nul"]) == {
        "ams-1.core": "ams-1.core",
        "Zürich": "Zürich",
        "../x": "%2E.%2Fx",
        "a b": "a%20b",
        "nul": "%6Eul",
    }


def test_paths_are_stored_relative_to_the_plan(tmp_path):
    plan = planned(three_paths(s={"key_file": str(tmp_path / "id"), "known_hosts": "~/hosts"}))
    write_plan(plan, tmp_path / "plan")
    stored = json.loads((tmp_path / "plan/plan.json").read_text())["inventory"]["nodes"]["s"]
    assert stored == {"key_file": "../id", "known_hosts": "~/hosts"}
    assert read_plan(tmp_path / "plan") == plan


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda d: d.update(format=2), "upgrade rfd-deploy"),
        (lambda d: d.pop("format"), "no format number"),
        (lambda d: d.pop("services"), "damaged: services"),
        (lambda d: d["services"].clear(), "not those of its inventory"),
        (lambda d: d["order"].append("ghost"), "`order`"),
        (lambda d: d["services"][0]["subflows"]["E1"].pop(), "E1 of service 'svc' is no route"),
        (lambda d: d["services"][0]["subflows"]["E2"].reverse(), "E2 of service 'svc' is no route"),
        (lambda d: d["services"][0]["labels"].pop("reverse"), "lacks labels"),
        (lambda d: d["services"][0].update(cost="cheap"), "cost"),
        (lambda d: d["inventory"]["nodes"].pop("x"), "no node 'x'"),
    ],
)
def test_a_damaged_plan_is_refused(tmp_path, old, damage, complaint):
    write_plan(old, tmp_path)
    document = json.loads((tmp_path / "plan.json").read_text())
    damage(document)
    (tmp_path / "plan.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=complaint):
        read_plan(tmp_path)


def test_files_saved_on_windows_still_open(tmp_path, old):
    write_plan(old, tmp_path)
    for name, content in contents(tmp_path).items():
        (tmp_path / name).write_bytes(b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n"))
    assert verify_plan(read_plan(tmp_path)).ok


@pytest.mark.parametrize("platform", ["uninstalled", "junos"])
def test_a_plan_opens_though_its_platform_has_gone_or_narrowed(tmp_path, old, platform):
    write_plan(old, tmp_path)
    document = json.loads((tmp_path / "plan.json").read_text())
    document["inventory"]["nodes"]["x"] = {"platform": platform, "labels": "16-1048575"}
    (tmp_path / "plan.json").write_text(json.dumps(document))
    previous = read_previous(tmp_path)
    assert previous.inventory.nodes["x"].labels == old.inventory.nodes["x"].labels
    assert planned(three_paths(), previous).configs == old.configs


@pytest.mark.parametrize("out", ["loop", "loop/plan"])
def test_a_loop_of_links_is_no_place_for_a_plan(tmp_path, old, out):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="cannot write the plan"):
        write_plan(old, tmp_path / out)
