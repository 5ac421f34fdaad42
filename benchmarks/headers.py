"""The saving on plain 1+1 once headers are counted, over all node pairs of five backbones."""

from benchmarks.harness import Results
from benchmarks.networks import all_pairs, inventory_of
from benchmarks.routing import REFERENCE_FIGURES
from rfd_deploy.plan.planner import make_routing
from rfd_deploy.plan.summary import totals
from rfd_deploy.routing.link_load import wire_shares


def main() -> None:
    results = Results()
    for size in (None, 9000, 1518, "imix", 64):
        frames, shares = f"frame_size {size}" if size else "payload alone", wire_shares(size)
        results.figure(f"{frames}: one sub-flow", float(100 * shares.subflow), "% of the rate")
        results.figure(f"{frames}: a copy in plain 1+1", float(100 * shares.copy), "% of the rate")
        cheaper = []
        for name in REFERENCE_FIGURES:
            network = all_pairs(f"sndlib/{name}")
            network["service_defaults"] = {"frame_size": size} if size else {}
            routing, _ = make_routing(inventory_of(network))
            cheaper += (o.cost < o.alternatives.one_plus_one for o in routing.protected.values())
            beside = totals(routing).one_plus_one
            saved = round(100 * (1 - beside.cost / beside.their_cost), 1)
            results.figure(f"{frames}: {name}: saving on plain 1+1", saved, "%")
        results.figure(
            f"{frames}: cheaper than plain 1+1", sum(cheaper), f"of {len(cheaper):,} pairs"
        )
    results.finish()


if __name__ == "__main__":
    main()
