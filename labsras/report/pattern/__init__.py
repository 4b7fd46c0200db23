"""A model's pattern as text, a figure or a table."""
