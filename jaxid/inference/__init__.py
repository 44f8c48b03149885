"""Posteriors of a problem."""
