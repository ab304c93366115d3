"""Forecasts and previews: what is known on a day, and the curves that follow from it."""
