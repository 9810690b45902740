"""What `pvsweep check` tries, and the slips that it looks for."""
