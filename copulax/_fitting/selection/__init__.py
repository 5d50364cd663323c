"""Choosing among families."""
