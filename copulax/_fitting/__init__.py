"""Estimation of one family."""
