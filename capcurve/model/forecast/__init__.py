"""Forecasting prices, and what buyer-side mitigation does with the curves that follow from them."""
