"""The configuration, the result types and the parameter file."""
