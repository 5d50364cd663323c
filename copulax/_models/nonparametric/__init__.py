"""Copulas that are estimated without a family."""
