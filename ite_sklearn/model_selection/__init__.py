"""Scorers and a splitter, for choosing the score model in a search."""
