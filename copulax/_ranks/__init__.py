"""Ranks, and the statistics that depend on nothing else."""
