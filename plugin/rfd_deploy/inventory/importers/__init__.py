"""Other tools' topologies, turned into an inventory."""
