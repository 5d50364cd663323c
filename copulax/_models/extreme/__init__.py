"""Extreme-value copulas."""
