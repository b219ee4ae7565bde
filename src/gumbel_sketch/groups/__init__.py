"""What lies behind GroupedSketch: the table of groups, its keys, and its stored form."""
