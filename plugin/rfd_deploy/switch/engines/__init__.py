"""The forwarding engines, which move Ethernet frames between this machine's interfaces."""
