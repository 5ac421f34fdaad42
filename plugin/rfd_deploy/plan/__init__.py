"""The plan and its directory."""
