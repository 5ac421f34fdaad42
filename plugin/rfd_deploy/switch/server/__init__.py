"""A node's NETCONF server: netconfd, and the session that follows its running config."""
