"""Inner and outer sets that hold Ω between them although readings and prices are noisy."""
