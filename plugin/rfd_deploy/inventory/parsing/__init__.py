"""Parsing YAML and JSON into checked values that remember their file and line."""
