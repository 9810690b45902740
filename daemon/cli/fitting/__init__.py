"""The commands that read files without a station."""
