import pytest

from rfd_deploy.switch.server.filtering import apply_filter
from rfd_deploy.xmltree import NETCONF, parse_xml, to_text

A = "<port><name>a</name><mtu>1</mtu><up>no</up></port>"
B = "<port><name>b</name><mtu>2</mtu><up>yes</up></port>"
ALL = f"<engine>bpf</engine>{A}{B}"


def top(inside):
    return f'<top xmlns="urn:x">{inside}</top>'


def filtered(attributes, inside=""):
    wanted = parse_xml(f'<filter xmlns="{NETCONF}" {attributes}>{inside}</filter>')
    found = apply_filter(parse_xml(top(ALL)), wanted, {"port"})
    return None if found is None else to_text(found)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("", None),
        ('<top xmlns="urn:other"/>', None),
        (top(""), ALL),
        ("<top/>", ALL),
        (top("<engine/>"), "<engine>bpf</engine>"),
        (top("<port><name>b</name></port>"), B),
        (top("<port><name>c</name></port>"), None),
        (top("<port><up>no</up><name/></port>"), "<port><name>a</name><up>no</up></port>"),
        (top("<port><name>a</name></port>") + top("<port><name>b</name></port>"), A + B),
        (
            top("<port><mtu/></port>"),
            "<port><name>a</name><mtu>1</mtu></port><port><name>b</name><mtu>2</mtu></port>",
        ),
    ],
)
def test_a_subtree_filter_selects_as_rfc_6241_says(pattern, expected):
    assert filtered('type="subtree"', pattern) == (expected and top(expected))


@pytest.mark.parametrize(
    ("path", "expected"),
    [("/", ALL), ("/x:top/x:port[x:mtu=2]", B), ("/x:other", None), ("/y:top[", None)],
)
def test_an_xpath_filter_selects_nodes_with_their_ancestors(path, expected):
    assert filtered(f'type="xpath" xmlns:x="urn:x" select="{path}"') == (expected and top(expected))
