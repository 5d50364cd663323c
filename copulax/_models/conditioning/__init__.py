"""Distributions given values, atoms and ranges of some columns."""
