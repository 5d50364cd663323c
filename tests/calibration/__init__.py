"""Simulations of whether tests hold their level, and intervals cover."""
