"""One NETCONF session to one device: SSH, host keys, capabilities and RPCs."""
