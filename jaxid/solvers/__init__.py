"""From a model and its input to a response."""
