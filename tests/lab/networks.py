"""Small inventories for the tests that send packets."""


def fan(*middles, delays=(), groups=(), **service):
    """Paths from s to t, each through one middle node and with room for one sub-flow."""
    links = [
        {"a": a, "b": b, "capacity": "5G", "metric": metric}
        for metric, middle in enumerate(middles, 1)
        for a, b in (("s", middle), (middle, "t"))
    ]
    for link, delay in zip(links, delays, strict=False):
        link["delay_ms"] = delay
    for link, group in zip(links, groups, strict=False):
        link["srlgs"] = [group]
    return {
        "nodes": {name: {} for name in ("s", "t", *middles)},
        "links": links,
        "services": [{"name": "x", "source": "s", "target": "t", "bandwidth": "10G", **service}],
    }


def pair(delays=(0, 0), **service):
    """Two parallel links: each carries a plain sub-flow and one branch of the third's island."""
    return {
        "nodes": {"s": {}, "t": {}},
        "links": [
            {"name": name, "a": "s", "b": "t", "capacity": "10G", "delay_ms": delay}
            for name, delay in zip(("one", "two"), delays, strict=True)
        ],
        "services": [{"name": "x", "source": "s", "target": "t", "bandwidth": "10G", **service}],
    }


def drained(document, a, b):
    links = [
        link | {"drained": True} if {link["a"], link["b"]} == {a, b} else link
        for link in document["links"]
    ]
    return document | {"links": links}
