"""Path computation: finding three sub-flows for each service in the network's capacity."""
