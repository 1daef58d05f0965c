"""Compile programs for an H100 or a TPU v5e on a machine that has neither, and read the compiled text."""
