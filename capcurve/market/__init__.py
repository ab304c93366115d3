"""What the curves are for: the spot auction, and the market over the years."""
