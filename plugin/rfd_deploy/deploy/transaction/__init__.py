"""The network-wide transaction that changes all devices or none."""
