"""Whole distributions: a copula with margins."""
