"""Reading and changing devices over NETCONF."""
