"""Reading a column as times, and the zones in which times are cut."""
