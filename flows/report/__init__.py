"""The report, the tidy tables and the terminal summary."""
