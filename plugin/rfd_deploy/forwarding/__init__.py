"""From sub-flows to labelled functions on each node, and the trace that checks them."""
