"""The command that analyses files without a station."""
