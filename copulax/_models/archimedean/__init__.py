"""Archimedean copulas: parametric, nested, and from a user's generator."""
