"""From a store to data with its provenance."""
