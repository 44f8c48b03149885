"""The examples of the five papers."""
