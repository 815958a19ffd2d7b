"""One file, whatever its format and spelling, to columns parsed by role."""
