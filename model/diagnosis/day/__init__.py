"""What one day's sweeps say by themselves."""
