"""The parts of estimating a family of scipy.stats. `parametric.fit_family` joins them."""
