"""`status`: each service's state now, from the devices' configs and operational state."""
