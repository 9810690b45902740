"""Finding the table of curves, and what each of its columns holds."""
