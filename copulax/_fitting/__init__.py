"""Estimating and choosing models."""
