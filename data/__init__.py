"""The demo fleet and the simulator that makes it."""
