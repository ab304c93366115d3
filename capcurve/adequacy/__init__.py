"""The steps of a loss-of-load run and of a capacity pricing study."""
