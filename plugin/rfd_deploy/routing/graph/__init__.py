"""Graph algorithms on numbered vertices: shortest paths, min-cost flows and disjoint pairs."""
