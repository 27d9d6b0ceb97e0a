"""User input, turned into one validated sample."""
