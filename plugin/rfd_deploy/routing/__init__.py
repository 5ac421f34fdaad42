"""From a network to three sub-flows for each service."""
