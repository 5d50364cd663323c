"""Fitting whole distributions, and matching their correlation."""
