"""Standard errors, from influence functions or from resampling."""
