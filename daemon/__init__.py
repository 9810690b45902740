"""The station: configuration, schedule, store, alarms, MQTT, files and the command line."""

import logging

# Only the daemon logs. Other commands print what they have to say.
logging.getLogger("pvsweep").addHandler(logging.NullHandler())
