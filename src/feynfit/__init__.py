"""Find the exact formula behind a table of numbers."""
