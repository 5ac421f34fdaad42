"""Importing spreadsheet tables of links, services and nodes."""
