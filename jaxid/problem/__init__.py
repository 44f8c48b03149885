"""Unknowns, experiments and noise models, joined into a problem."""
