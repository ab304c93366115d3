"""Locational marginal pricing of capacity."""
