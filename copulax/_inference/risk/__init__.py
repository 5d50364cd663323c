"""Value at risk and expected shortfall, from a stream of draws."""
