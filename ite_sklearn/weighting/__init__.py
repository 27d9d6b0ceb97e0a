"""How weights arise: scores, inverse probabilities, tilts, kernels and outcome models."""
