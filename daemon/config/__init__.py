"""The TOML configuration: its schema and its reader."""
