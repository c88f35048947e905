"""Compilation, numerics, random streams, checked input, files and progress."""
