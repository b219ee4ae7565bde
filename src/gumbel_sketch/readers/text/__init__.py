"""Text: its encoding, its lines, and its fields."""
