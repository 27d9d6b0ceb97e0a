"""The estimators: each says how its weights arise and which distributions it compares."""
