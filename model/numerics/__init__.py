"""General numerical routines, written to be quick on small arrays."""
