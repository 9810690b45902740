"""The collector, and the PostgreSQL database in which it mirrors many stations."""
