"""What a posterior tells."""
