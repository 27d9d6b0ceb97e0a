"""Weighted distributions, and each statistic with its influence function."""
