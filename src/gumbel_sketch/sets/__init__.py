"""Questions about several sets, answered from their sketches."""
