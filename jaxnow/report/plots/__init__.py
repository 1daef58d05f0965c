"""Plots, a module for each subject. `catalogue` lists them all."""
