"""The one way from a raw sweep to results, daily values, alarms and queued messages."""
