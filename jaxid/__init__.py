"""Identify structures from vibration records."""
