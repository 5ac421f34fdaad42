"""Configs as XML: rendering, validating and reading back, for each kind of device."""
