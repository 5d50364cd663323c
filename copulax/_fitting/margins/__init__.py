"""Estimating the distribution of one column."""
