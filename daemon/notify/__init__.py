"""Telling people of alarms by mail, ntfy, Telegram or web hook, from a station or a fleet."""
