"""Summaries, diagnostics and plots. They take tables, and know no estimator."""
