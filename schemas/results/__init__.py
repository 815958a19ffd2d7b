"""The result types, which are also the blocks of parameters.json."""
