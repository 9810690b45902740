"""What `pvsweep check` tries, and the mistakes that it looks for."""
