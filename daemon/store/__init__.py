"""The SQLite file: opening it, its tables, and recovering from its failures."""
