"""Commands that work with the stored history."""
