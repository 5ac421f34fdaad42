"""One module for each device platform, which maps forwarding entries to its YANG model."""
