"""Small inventories, as documents, and ways to damage their configs."""

from lxml import etree

NS = {"r": "urn:rfd-deploy:yang:rfd-forwarding"}


def link(a, b, capacity="100G", **keys):
    return {"a": a, "b": b, "capacity": capacity} | keys


def service(name="svc", source="s", target="t", bandwidth="10G", **keys):
    return {"name": name, "source": source, "target": target, "bandwidth": bandwidth} | keys


def network(links, services=None, **nodes):
    names = dict.fromkeys(each[end] for each in links for end in "ab")
    return {
        "nodes": {name: nodes.get(name, {}) for name in names},
        "links": links,
        "services": [service()] if services is None else services,
    }


def three_paths(services=None, **nodes):
    """s to t through x, y and z, with 1, 2 and 5 ms of delay; a dearer spare through w."""
    paths = [("x", 1, "0.5"), ("y", 1, "1"), ("z", 1, "2.5"), ("w", 9, "4")]
    links = [
        link(*ends, metric=metric, delay_ms=delay)
        for via, metric, delay in paths
        for ends in (("s", via), (via, "t"))
    ]
    return network(links, services, **nodes)


def island(**keys):
    """Only one route fits: a sub-flow splits in p, and merges in m after 2 or 6 ms.

    +------> u ==> v ------+
    |        ^     |       v
    s -----> p     m ----> t
    |        v     ^       ^
    +------> x ==> y ------+
    """
    thin = ["su", "sp", "sx", "pu", "px", "vm", "ym", "vt", "mt", "yt"]
    delays = {"pu": 0, "px": 0}
    links = [link(a, b, "5G", delay_ms=delays.get(a + b, 1)) for a, b in thin]
    links += [link("u", "v", "10G", delay_ms=1), link("x", "y", "10G", delay_ms=5)]
    return network(links, [service(**keys)])


def necklace(beads):
    """Three thin links, then two thick ones of 1 and 3 ms, so many times over: an island each."""
    links = []
    for i in range(beads):
        links += [link(f"n{i}", f"m{i}", "5G", delay_ms=1) for _ in range(3)]
        links += [link(f"m{i}", f"n{i + 1}", "10G", delay_ms=delay) for delay in (1, 3)]
    return network(links, [service(source="n0", target=f"n{beads}")])


class Configs:
    """A plan's configs as trees that can be edited."""

    def __init__(self, plan):
        self.trees = {node: etree.fromstring(xml.encode()) for node, xml in plan.configs.items()}

    def find(self, node, path):
        return self.trees[node].xpath(f"r:forwarding/{path}", namespaces=NS)

    def one(self, node, path):
        return self.find(node, path)[0]

    def remove(self, node, path):
        element = self.one(node, path)
        element.getparent().remove(element)

    def texts(self):
        return {node: etree.tostring(tree, encoding="unicode") for node, tree in self.trees.items()}
