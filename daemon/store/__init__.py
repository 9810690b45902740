"""The SQLite file: one class for each group of tables, gathered in `Store`."""
