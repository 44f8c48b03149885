"""Real records."""
