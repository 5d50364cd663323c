"""Maximising a likelihood, whatever the model and wherever the rows live."""
