"""Exports to validated spells, incidents and exposure."""
