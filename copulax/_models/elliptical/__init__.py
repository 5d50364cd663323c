"""Gaussian and t copulas, and structured correlation matrices."""
