"""Optima of a problem."""
