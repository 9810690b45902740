"""Finding damage in the file, and saving what can be saved."""
