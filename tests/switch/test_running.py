"""`switch run` by itself, on interfaces that the test wires up."""

import asyncio
import os
import signal
import socket
from contextlib import suppress
from pathlib import Path

import asyncssh
import pytest
from ncclient import manager

from rfd_deploy.switch.engines.model import EngineName
from rfd_deploy.switch.processes import birth
from rfd_deploy.xmltree import parse_xml
from tests.lab.support import eventually
from tests.support import program, run
from tests.switch.engines.conftest import require
from tests.switch.engines.rig import Rig
from tests.switch.site import CLIENTS, HOSTS, Site, plan_of
from tests.switch.traffic import Frames, assert_tcp_crosses

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group(__name__)]  # its tests share a site


def make_site(rig, folder, engine):
    for name in ("netconfd", "ethtool", "ping"):
        program(name)
    return Site(rig, folder, require(engine))


@pytest.fixture(scope="module")
def plan():
    return plan_of("x")


@pytest.fixture(scope="module", params=list(EngineName))
def site(request, tmp_path_factory, plan):
    """Both switches run, and carry service x. A test leaves them so."""
    with Rig() as rig, pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("site")
        patch.setenv("RFD_STATE_DIR", str(folder / "journals"))
        site = make_site(rig, folder, request.param)
        site.engine, site.untouched = request.param, site.snapshot("s")
        site.start("s", "t")
        site.deploy("apply", plan)
        yield site


one_engine = pytest.mark.parametrize("site", [EngineName.BPF], indirect=True)


def assert_carries(site):
    frames = Frames(*site.taps("cx"))
    for _ in range(10):
        frames.send()
    frames.assert_all_arrive_once()


def children_of(process):
    """The forwarding process, netconfd, and then the programs of NETCONF sessions."""
    born = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = path.read_text().rpartition(")")[2].split()
            if int(fields[1]) == process.pid:
                born[int(path.parent.name)] = int(fields[19])
    assert len(born) >= 2
    return sorted(born, key=born.get)


def test_ping_and_tcp_cross_and_it_says_which_engine_runs(site):
    near, far = site.clients.values()
    assert " 0% packet loss" in near.run("ping", "-c", "3", "-i", "0.02", "-w", "30", CLIENTS["t"])
    assert_tcp_crosses(near.socket, far.socket, CLIENTS["t"])
    shown = run("switch", "status", "--dir", site.folder / "s").stdout
    assert f"It runs the {site.engine} engine: it was asked for" in shown
    assert "Packets of x, forward" in shown
    assert "198.51.100.1" in shown


def test_another_services_commit_and_rollback_cost_no_frame(site, plan):
    with Frames(*site.taps("cx")).flowing():
        site.deploy("apply", plan_of("x", "y", previous=plan))
        with Frames(*site.taps("cy")).flowing():
            pass
        site.deploy("rollback")
    assert {function.service for function in site.state("s").functions} == {"x"}


def test_stopping_restores_the_interfaces_and_the_config_survives(site):
    assert site.snapshot("s") != site.untouched
    children = children_of(site.processes["s"])
    stopped = site.stop("s")
    assert (stopped.was_running, stopped.cleaned_up) == (True, False)
    assert site.processes["s"].returncode == 0
    assert site.snapshot("s") == site.untouched
    assert not any(map(birth, children))
    assert not (site.folder / "s/run").exists()
    site.start("s")
    assert_carries(site)


def test_a_crash_is_cleaned_up_and_an_unconfirmed_commit_does_not_survive_it(site, plan):
    with site.operator.entered():
        login = {"username": "rfd", "key_filename": str(site.key), "hostkey_verify": False}
        device = manager.connect(host=HOSTS["s"], allow_agent=False, look_for_keys=False, **login)
    device.async_mode = True  # netconfd may hold its first RPC until another comes
    eventually(lambda: device.get_config("startup").event.wait(0.2))
    device.async_mode = False
    device.edit_config(parse_xml(plan_of("x", "y", previous=plan).configs["s"]), target="candidate")
    device.commit(confirmed=True, persist="token")
    assert {function.service for function in site.state("s").functions} == {"x", "y"}

    children = children_of(site.processes["s"])
    site.processes["s"].kill()
    assert site.stop("s").cleaned_up  # at once, as systemd does
    eventually(lambda: not any(map(birth, children)) and site.snapshot("s") == site.untouched, 20)
    site.start("s")
    assert {function.service for function in site.state("s").functions} == {"x"}

    site.processes["s"].kill()  # and this time nothing cleans up before the next start
    site.start("s")
    assert_carries(site)


@one_engine
@pytest.mark.parametrize("victim", [0, 1], ids=["forwarder", "netconfd"])
def test_it_fails_cleanly_when_a_child_dies(site, victim):
    os.kill(children_of(site.processes["s"])[victim], signal.SIGKILL)
    assert site.processes["s"].wait(60) == 1
    assert site.log("s").endswith(f"{('the forwarding process', 'netconfd')[victim]} has died\n")
    assert site.snapshot("s") == site.untouched
    site.start("s")


@one_engine
def test_a_closed_terminal_stops_it_in_order_and_a_start_is_told_to_systemd(site, monkeypatch):
    site.processes["s"].send_signal(signal.SIGHUP)
    assert site.processes["s"].wait(60) == 0
    assert site.snapshot("s") == site.untouched
    with site.machines["s"].socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0notify")
        monkeypatch.setenv("NOTIFY_SOCKET", "@notify")
        site.start("s")
        assert systemd.recv(99, socket.MSG_DONTWAIT) == b"READY=1"


@one_engine
def test_it_listens_only_where_told_and_takes_only_its_keys(site):
    with site.machines["s"].socket() as local, pytest.raises(ConnectionRefusedError):
        local.connect(("127.0.0.1", 830))

    async def open_netconf(username, key, subsystem="netconf"):
        sock = site.operator.socket()
        sock.connect((HOSTS["s"], 830))
        options = {"config": None, "known_hosts": None, "agent_path": None, "client_keys": [key]}
        async with asyncssh.connect(sock=sock, username=username, **options) as connection:
            process = await connection.create_process(subsystem=subsystem)
            return await process.stdout.read(5)

    assert asyncio.run(open_netconf("rfd", str(site.key))) == "<?xml"
    assert asyncio.run(open_netconf("root", str(site.key))) == ""
    assert asyncio.run(open_netconf("rfd", str(site.key), subsystem=None)) == ""
    with pytest.raises(asyncssh.PermissionDenied):
        asyncio.run(open_netconf("rfd", asyncssh.generate_private_key("ssh-ed25519")))


@one_engine
def test_a_commit_for_a_port_that_it_lacks_is_refused_and_changes_nothing(site, plan):
    refused = site.deploy("apply", plan_of("x", "z", previous=plan), expect=1)
    assert "uses 'z' as a client port, and the switch has no such port" in refused.stderr
    site.deploy("diff", plan)


@one_engine
def test_a_config_that_cannot_be_saved_is_forwarded_and_reported(site, plan):
    saved = site.folder / "s/config.xml"
    saved.unlink()
    saved.mkdir()
    site.deploy("apply", plan_of("x", "y", previous=plan))
    state = site.state("s")
    assert {function.service for function in state.functions} == {"x", "y"}
    assert "will not survive a restart" in state.warnings[0]
    saved.rmdir()
    site.deploy("rollback")
    assert saved.is_file()
    assert not site.state("s").warnings


@one_engine
def test_a_small_mtu_is_reported_and_what_it_drops_is_counted(site):
    site.machines["s"].ip("link set dev ma mtu 600")
    eventually(lambda: "port 'two' has an MTU of 600, and needs 4519" in site.log("s"))
    near, far = site.taps("cx")
    near.send(frame := b"\xff" * 6 + b"\x02" * 6 + b"\x88\xb6" + bytes(1400))
    eventually(lambda: frame in far.arrived())  # the other link carries two sub-flows
    state = site.state("s")
    assert state.dropped["too_big"]
    assert [(p.mtu, p.required_mtu) for p in state.ports if p.name == "two"] == [(600, 4519)]
    site.machines["s"].ip("link set dev ma mtu 9000")
    eventually(lambda: not site.state("s").warnings)


@one_engine
def test_it_follows_a_link_that_is_replaced_by_one_with_other_mac_addresses(site):
    def next_hop():
        return site.state("s").ports[0].next_hop_mac

    before = next_hop()
    site.machines["s"].ip("link delete dev br")
    eventually(lambda: site.down_ports("s") == {"one": "no-interface"})
    assert_carries(site)
    site.add_link("br")
    eventually(lambda: not site.down_ports("s") and not site.down_ports("t"))
    assert before != next_hop() in site.machines["t"].run("ip", "link", "show", "dev", "br")
    site.machines["t"].ip("link set dev ma down")
    eventually(lambda: site.down_ports("s") == {"two": "no-signal"})
    assert_carries(site)
    site.machines["t"].ip("link set dev ma up")
    eventually(lambda: not site.down_ports("s") and not site.down_ports("t"))


@one_engine
def test_the_node_itself_says_nothing_to_its_client(site):
    """Not even when the client asks for one of the node's own addresses."""
    near, _ = site.taps("cx")
    own = bytes.fromhex(
        site.machines["s"].run("ip", "-br", "link", "show", "dev", "cx").split()[2].replace(":", "")
    )
    asker = b"\x02" * 6
    arp = bytes.fromhex("0806 0001 0800 06 04 0001") + asker + socket.inet_aton("198.51.100.1")
    near.send(b"\xff" * 6 + asker + arp + bytes(6) + socket.inet_aton("198.51.100.0"))
    assert_carries(site)
    assert not [frame for frame in near.arrived() if frame[6:12] == own]
    assert "inet6" not in site.machines["s"].run("ip", "address", "show", "dev", "cx")


def test_it_refuses_what_it_cannot_do_safely_and_leaves_no_trace(tmp_path):
    require(EngineName.PYTHON)
    with Rig() as rig:
        site = make_site(rig, tmp_path, EngineName.PYTHON)
        machine = site.machines["s"]

        def complaint(expect):
            before = site.snapshot("s")
            with machine.entered():
                result = run("switch", "run", "--dir", tmp_path / "s", expect=expect)
            assert site.snapshot("s") == before
            return result.stderr

        machine.ip("address add 203.0.113.1/24 dev cy")
        assert "interface cy cannot be port 'y': it has the address 203.0.113.1" in complaint(2)
        machine.ip("address flush dev cy", "address flush dev mgmt")
        assert "must be one of this machine's addresses" in complaint(1)
        (tmp_path / "s/config.xml").write_text("<config")
        assert "the saved config is damaged" in complaint(2)
