"""The sections of fleet.toml."""
