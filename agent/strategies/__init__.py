"""Ways to choose the next price, all behind `base.Strategy`."""
