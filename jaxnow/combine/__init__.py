"""How forecasts are pooled: the weightings, and the calibration of a density on past errors."""
