"""The running daemon: its main loop, and what keeps it alive for years."""
