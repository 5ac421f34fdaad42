"""A rehearsal network on loopback: real NETCONF servers, and forwarders that obey them."""
