"""The SSH connection under a NETCONF session: jump hosts, host keys and credentials."""
