"""Loss of load in a network of areas, by sequential Monte Carlo."""
