"""What the diagnosis hands out beside its alarms."""
