"""Quadrature, interpolation and special functions. Nothing here knows of copulas."""
