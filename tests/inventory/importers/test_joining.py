"""NetBox's exports together, and cables that are listed from both ends."""

import pytest

from tests.inventory.importers.support import G, links, refusal, tables

DEVICES = """\
Name,Status,Site,Role,Platform,IP Address,IPv4 Address,Description
pe1,Active,North,Router,Juniper Junos,192.0.2.1/32,192.0.2.1/32,Hall 2
pe2,Active,South,Router,,2001:db8::2/128,,
pe3,Planned,East,Router,,,,
pp1,Active,South,Patch Panel,,,,
,Active,South,PDU,,,,
"""
CABLES = "ID,Label,Termination A,Termination B,Device A,Device B,Status,Type\n"
CIRCUITS = """\
Circuit ID,Provider,Status,Tenant,Side A,Side Z,Commit Rate,Terminates
C-1,One,Active,Bank,North,South,10000000,2030-01-01
C-2,One,Active,,North,,1000000,
"""
LLDP = "Device,Local Interface,Neighbor,Neighbor Interface\n"


def test_cables_and_a_circuit_make_one_link(tmp_path):
    cables = CABLES + (
        "1,,xe-0 (WAN),C-1: Termination A,pe1,,Connected,\n"
        "2,,C-1: Termination Z,xe-1,,pe2,Connected,\n"
        "3,dark,xe-2,xe-2,pe1,pe2,Connected,\n"
        "4,dark,xe-3,xe-3,pe1,pe2,Connected,\n"
        "5,,xe-4,xe-4,pe1,pe3,Connected,\n"
        "6,,PSU0,Outlet 1,pe1,pdu,Connected,\n"
        "7,,fxp0,ge-1,pe1,oob,Connected,\n"
        "8,,1,2,pe2,ups,Connected,Power\n"
    )
    result = tables(tmp_path, CIRCUITS, cables, DEVICES)
    assert links(result, "a", "a_port", "b", "b_port", "capacity") == {
        "C-1": ("pe1", "xe-0", "pe2", "xe-1", 10 * G),
        "dark": ("pe1", "xe-2", "pe2", "xe-2", G),
        "dark-2": ("pe1", "xe-3", "pe2", "xe-3", G),
    }
    nodes = result.inventory.nodes
    assert [(n.name, n.access.host) for n in nodes.values()][:2] == [
        ("pe1", "192.0.2.1"),
        ("pe2", "2001:db8::2"),
    ]
    assert (nodes["pe1"].platform, nodes["pe1"].description) == ("junos", "Hall 2")
    notes = "\n".join(result.notes)
    assert "C-2 (its side Z is not on a site" in notes and "(pe3 is left out)" in notes
    assert "add a_address and b_address to 3 links" in notes


def test_a_planned_cable_takes_its_circuit_along(tmp_path):
    cables = CABLES + "1,,xe-0,C-1: Termination A,pe1,,Planned,\n"
    assert not tables(tmp_path, CIRCUITS, cables, DEVICES).inventory.links


def test_a_circuit_ends_on_its_sites_only_device(tmp_path):
    assert links(tables(tmp_path, CIRCUITS, DEVICES), "a", "b") == {"C-1": ("pe1", "pe2")}
    crowded = DEVICES + "pe9,Active,North,Router,,,,\n"
    assert "--map 'Side A:North=pe1'" in refusal(tables, tmp_path, CIRCUITS, crowded)
    result = tables(tmp_path, CIRCUITS, crowded, meanings={"Side A:North": "pe9"})
    assert links(result, "a") == {"C-1": "pe9"}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CABLES + "1,,xe-0,1,pe1,pp1,Connected,", "'pp1' seems to be a patch panel"),
        (CABLES + "1,,xe-0,Front 1,pe1,odf,Connected,", "'odf' seems to be a patch panel"),
        (CABLES + '1,,"xe-0,xe-1",xe-0,pe1,pe2,Connected,', "several terminations"),
        ("ID,Label,Termination A,Termination B,Status\n1,,e1,e1,Connected", "'All Data'"),
        ("cid,provider,type,status\nC-1,One,wave,active", "Side A and Side Z"),
        ("name,role,site,platform\nsw1,leaf,North,EOS", "--map EOS=PLATFORM"),
    ],
)
def test_what_netbox_leaves_open_is_asked_about(tmp_path, text, said):
    assert said in refusal(tables, tmp_path, DEVICES, text)


def test_neighbours_are_matched_across_files_and_spellings(tmp_path):
    result = tables(
        tmp_path,
        LLDP + "r1,Gi0/1,R2.example.net,Gi0/2\nr1,Gi0/2,r2,Gi0/3\nr1,mgmt0,oob,7\nr1,e9,r3,e1",
        LLDP + "r2,GigabitEthernet0/2,r1,Gi0/1\nr2,GigabitEthernet0/3,r1,Gi0/2",
    )
    assert list(links(result, "b", "a_port", "b_port").values()) == [
        ("r2", "Gi0/1", "GigabitEthernet0/2"),
        ("r2", "Gi0/2", "GigabitEthernet0/3"),
        ("r3", "e9", "e1"),
    ]
    assert "t0.csv: kept 1 link that only one end lists: r1-r3" in result.notes


def test_neighbours_that_disagree_are_never_two_links(tmp_path):
    text = LLDP + "r1,xe-0,r2,to r1\nr2,xe-1,r1,to r2"
    assert "--map 'reverse rows=same'" in refusal(tables, tmp_path, text)
    result = tables(tmp_path, text, meanings={"reverse rows": "same"})
    assert links(result, "a_port", "b_port") == {"r1-r2": ("xe-0", "xe-1")}
    two_by_index = LLDP + "r1,xe-0,r2,521\nr2,xe-1,r1,519\nr1,xe-2,r2,522\nr2,xe-3,r1,520"
    assert "may be one cable or two" in refusal(tables, tmp_path, two_by_index)


@pytest.mark.parametrize(
    "text",
    [
        LLDP + "r1,e1,r2,521\nr2,e2,r1,519",
        LLDP + "r1,e1,r2-re0.example.net,e2.0\nr2,e2,r1-re1,e1.0",
        LLDP + "r1,e1,r2,e2\nr1,e1,r2,Bundle-Ether1\nr2,e2,r1,e1",
        LLDP + "r1,e1,R2(FDO123),e2\nr2,e2,r1(FDO9),e1\nr1,em0,oob,1\nr2,re0:mgmt-0,oob,2",
        "device,local_interface,hostname,port\nr1,e1,r2,e2\nr2,e2,r1,e1",
        "hostname,ifname,peerHostname,peerIfname\nr1,e1,r2,e2\nr2,e2,r1,e1",
        "Link,A end,Z end\nr1-r2,r1:e1/1,r2 e2/1",
    ],
)
def test_each_vendors_way_of_listing_a_cable_gives_one_link(tmp_path, text):
    [(a, a_port, b, b_port)] = links(tables(tmp_path, text), "a", "a_port", "b", "b_port").values()
    assert (a, a_port.removesuffix("/1"), b, b_port.removesuffix("/1")) == ("r1", "e1", "r2", "e2")


def test_a_neighbour_table_without_its_own_device_is_refused(tmp_path):
    text = "Device ID,Local Intf,Hold-time,Port ID\nr2,e1,120,e2"
    assert "add a column 'Local Device'" in refusal(tables, tmp_path, text)


def test_a_cable_that_two_tables_list_is_never_silently_two_links(tmp_path):
    texts = LLDP + "x,e1,y,e2\ny,e2,x,e1", "Link,A end,Z end,Capacity,SRLG\nl1,y,x,10G,D1"
    assert "--map 'repeated rows=same'" in refusal(tables, tmp_path, *texts)
    result = tables(tmp_path, *texts, meanings={"repeated rows": "same"})
    assert links(result, "a", "a_port", "capacity", "srlgs") == {"l1": ("x", "e1", 10 * G, ("D1",))}
    assert (
        len(tables(tmp_path, *texts, meanings={"repeated rows": "parallel"}).inventory.links) == 2
    )


def test_a_cable_that_lldp_sees_and_the_register_has_given_up_carries_nothing(tmp_path):
    seen = LLDP + "x,e1,y,e2"
    register = "Link,A end,A port,Z end,Z port,Status\nold,y,e2,x,e1,Ceased"
    assert links(tables(tmp_path, seen, register), "drained") == {"x-y": True}
    reused = register + "\nnew,y,e2,x,e1,Live"
    assert links(tables(tmp_path, seen, reused), "drained") == {"new": False}


def test_names_tell_links_apart_unless_a_whole_table_is_repeated(tmp_path):
    own, leased = "Link,A end,Z end\nl1,x,y\nl2,y,z", "Link,A end,Z end\nk1,x,y"
    assert list(tables(tmp_path, own, leased).inventory.links) == ["l1", "l2", "k1"]
    assert "listed in two tables" in refusal(tables, tmp_path, own, leased + "\nk2,y,z")


def test_a_register_may_list_a_cable_from_both_ends(tmp_path):
    text = "A end,A port,Z end,Z port,Capacity,SRLG\nx,1,y,2,10G,D1\ny,2,x,1,1G,D2"
    assert links(tables(tmp_path, text), "capacity", "srlgs") == {"x-y": (G, ("D1", "D2"))}


@pytest.mark.parametrize(("meaning", "number"), [("same", 2), ("parallel", 4)])
def test_rows_for_both_directions_are_what_the_user_says(tmp_path, meaning, number):
    text = "from,to,capacity\nx,y,1G\ny,x,1G\ny,z,1G\nz,y,1G"
    assert len(tables(tmp_path, text, meanings={"reverse rows": meaning}).inventory.links) == number
