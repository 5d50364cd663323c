"""Estimating one parametric family."""
