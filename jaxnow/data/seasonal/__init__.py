"""Seasonal and calendar adjustment, on the data known at each date."""
