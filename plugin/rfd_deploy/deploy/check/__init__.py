"""`check`: whether each device can take a plan, and with what promise."""
