"""Losses of forecasts, and tests that compare them."""
