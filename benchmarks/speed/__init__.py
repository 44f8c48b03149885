"""Speed and memory, as ratios to peers."""
