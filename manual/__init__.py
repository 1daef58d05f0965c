"""Builds the manual: MkDocs' hooks, and the code that checks and runs the examples."""
