"""Forecasts and previews. They read the store through `AsOf` alone, so that nothing later reaches them."""
