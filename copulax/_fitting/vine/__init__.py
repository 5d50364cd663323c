"""Selecting and fitting vines."""
