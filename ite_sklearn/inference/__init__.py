"""From estimates and their variation to errors, intervals, bands and tests."""
