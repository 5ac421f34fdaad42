"""One software node: a NETCONF server, and the packet forwarding that it configures."""
