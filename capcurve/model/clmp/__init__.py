"""Locational marginal pricing of capacity: LeeVanSchaick's proposal of 6 February 2020, never a market rule."""
