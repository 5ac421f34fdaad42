"""Items compare by meaning, and an edit holds only what differs."""

import re

import pytest
from lxml import etree

from rfd_deploy.configs.assembly import assemble, edit, subtree_filter
from rfd_deploy.configs.items import read_items
from rfd_deploy.platforms.registry import platforms
from rfd_deploy.platforms.rfd import MODULE, Rfd
from rfd_deploy.xmltree import NETCONF, local_name, namespace, parse_xml, to_text
from tests.platforms.support import NODE_OF, SHARED, edited, foreign, sample

OPERATION = f"{{{NETCONF}}}operation"
each_platform = pytest.mark.parametrize("name", NODE_OF)


def items_of(platform, text):
    return read_items(platform, parse_xml(text))


def operations(config):
    return sorted(e.get(OPERATION) for e in config.iter() if e.get(OPERATION))


def disguised(element, parent=None):
    """The same data backwards, with a prefix on every name, padded values and annotations."""
    spaces = {"p": namespace(element.tag)}
    if parent is None:
        copy = etree.Element(element.tag, nsmap=spaces)
    else:
        copy = etree.SubElement(parent, element.tag, {"{urn:reply}origin": "intended"}, spaces)
    copy.text = f"\n  {element.text or ''}\t"
    copy.append(etree.Comment("a remark"))
    for inner in reversed(element):
        disguised(inner, copy)
    return copy


@each_platform
def test_order_prefixes_white_space_and_annotations_make_no_difference(name):
    platform, text = sample(name)
    items, other = items_of(platform, text), disguised(parse_xml(text))
    before = to_text(other)
    assert items and read_items(platform, other) == items
    assert to_text(other) == before
    assert "origin" not in to_text(assemble(platform, read_items(platform, other)))
    assert {item.service for item in items.values()} == {"bank-dr"}


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("rfd", "<reset-after>1000</reset-after>", ""),
        ("rfd", "<label>", "<label>+00"),
        ("ietf-detnet", "<operation>relay", r"<service-rank>255</service-rank>\g<0>"),
        ("ietf-detnet", "</outgoing-interface>", r"\g<0><mpls-label-stack/>"),
        ("openconfig", "</transit>", r"\g<0><egress><config/><lsp-next-hops/></egress>"),
        ("openconfig-legacy", "2001:db8::a", "2001:DB8:0:0:0:0:0:A"),
        ("junos", "<swap>", "<link-protection/><swap>0"),
        ("iosxr", "</forward>", r"\g<0><backup/><resolve-options/>"),
    ],
)
def test_reported_defaults_and_other_spellings_make_no_difference(name, pattern, replacement):
    platform, text = sample(name)
    assert items_of(platform, edited(text, pattern, replacement)) == items_of(platform, text)


@each_platform
def test_every_leaf_of_an_entry_counts(name):
    platform, text = sample(name)
    root = parse_xml(text)
    items = read_items(platform, root)
    for _, entry in list(platform.owned(root)):
        for leaf in [element for element in entry.iter() if not len(element)]:
            old, leaf.text = leaf.text, f"{leaf.text or ''}1"
            assert read_items(platform, root) != items, local_name(leaf)
            leaf.text = old


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("rfd", "<out-label>", "<out-label>1"),
        ("ietf-detnet", "<operation>relay", r"<service-rank>1</service-rank>\g<0>"),
        ("openconfig", "</transit>", r'\g<0><egress xmlns="urn:vendor"/>'),
        ("junos", "</swap>", "</swap><pop/>"),
        ("iosxr", "</nexthop>", r"<backup/>\g<0>"),
        ("iosxr", "<allocate/>", ""),
        ("junos", "<transit>", '<transit inactive="inactive">'),
    ],
)
def test_one_changed_entry_is_one_replacement(name, pattern, replacement):
    platform, text = sample(name)
    before, after = items_of(platform, text), items_of(platform, edited(text, pattern, replacement))
    change = edit(platform, before, after)
    assert operations(change) == ["replace"]
    assert read_items(platform, change) == {k: v for k, v in after.items() if before[k] != v}


@each_platform
def test_an_edit_holds_just_the_additions_and_removals(name):
    platform, text = sample(name)
    items = items_of(platform, text)
    first, *rest = items
    fewer = {key: items[key] for key in rest}
    assert len(edit(platform, items, items)) == 0
    assert operations(edit(platform, fewer, items)) == ["replace"]
    (gone,) = [e for e in edit(platform, items, fewer).iter() if e.get(OPERATION)]
    assert (gone.get(OPERATION), [key.text for key in gone]) == ("delete", [first.name])
    assert items_of(platform, to_text(assemble(platform, items))) == items


@pytest.mark.parametrize("name", SHARED)
def test_nothing_of_the_operators_is_an_item_or_is_pushed(name):
    platform, text = sample(name)
    root = parse_xml(text)
    root.extend(parse_xml(foreign(name, 77)))
    platform.add_context(root)
    pushed = to_text(edit(platform, {}, read_items(platform, root)))
    assert "rfd-bank-dr" in pushed
    assert not re.search("operators-own|DEFAULT_INSTANCE|<interfaces", pushed)


def test_the_filter_asks_for_the_lists_that_hold_labels():
    asked = subtree_filter(platforms()["ietf-detnet"])
    ends = [local_name(e.getparent()) for e in asked.iter() if not len(e)]
    assert sorted(ends) == ["app-flows", "forwarding", "service"]


def test_an_identity_is_compared_resolved_and_keeps_its_prefix_when_sent():
    class WithIdentity(Rfd):
        identities = frozenset({"direction"})

    platform, text = WithIdentity(), sample("rfd")[1]
    prefixed = edited(text, "<direction>", f'<direction xmlns:x="{MODULE.namespace}">x:')
    items = items_of(platform, prefixed)
    assert items == items_of(platform, text)
    assert items != items_of(platform, prefixed.replace(f'x="{MODULE.namespace}', 'x="urn:other'))
    assert items_of(platform, to_text(edit(platform, {}, items))) == items
