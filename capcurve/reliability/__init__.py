"""Building a power system, and spreading its sample years over cores."""
