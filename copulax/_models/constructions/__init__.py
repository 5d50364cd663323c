"""Copulas built from others, or from a user's function."""
