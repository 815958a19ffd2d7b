"""Validated tables to fitted parameters."""
