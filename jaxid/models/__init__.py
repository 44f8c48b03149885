"""Structures, elements and sensors: physics only."""
