"""Sample tables, from a file's cells to checked samples and back."""
