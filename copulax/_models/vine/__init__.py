"""Vine copulas: the structure, its compiled programs, and the model."""
