"""Estimating the Gaussian and t copulas of many columns."""
