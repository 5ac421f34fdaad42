"""The NETCONF protocol: one session to one device, with its capabilities and errors."""
