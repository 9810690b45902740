"""The station: configuration, schedule, store, alarms, MQTT, files and the command line."""
