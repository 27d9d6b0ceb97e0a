"""Speed and Monte Carlo programs. Run each from the top folder: ``python -m benchmarks.NAME``."""
