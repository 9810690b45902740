"""A fleet's server as docs/fleet.md sets it up: mosquitto with the files of deploy/."""

import signal

from paho.mqtt import publish

from .fleets import write_fleet_config
from .mosquitto import Mosquitto, add_user, make_certificate
from .needs import ROOT
from .processes import free_port, wait_for
from .stations import QUICK_BASELINE, write_config
from .trials import UNPACED, backlog

EXAMPLES = ROOT / "deploy/mosquitto"
PASSWORD = "change-me"
COLLECTOR = "pvsweep"
_FIRST_ACCESS_LIST = "pattern readwrite pvsweep/%u/#\nuser collector\ntopic read pvsweep/#\n"


def _example(name, replacements):
    text = (EXAMPLES / name).read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


class Central(Mosquitto):
    """A context manager. With `is_first_release`, it has the rules and limits of version 0.2.0."""

    def __init__(self, folder, stations=("roof", "barn"), is_first_release=False):
        self.home, port = folder, free_port()
        self.ca_file, key = make_certificate(folder, "central")
        for user in (COLLECTOR, "collector", "operator", *stations):
            self.set_password(user, PASSWORD)
        access_list = (EXAMPLES / "stations.acl").read_text()
        (folder / "acl").write_text(_FIRST_ACCESS_LIST if is_first_release else access_list)
        places = {
            "listener 8883": f"listener {port} 127.0.0.1",
            "/etc/mosquitto/certs/server.pem": self.ca_file,
            "/etc/mosquitto/certs/server.key": key,
            "/etc/mosquitto/passwords": folder / "passwords",
            "/etc/mosquitto/stations.acl": folder / "acl",
        }
        if is_first_release:
            places |= {"messages 1000000000": "messages 0", "as_clientid true": "as_clientid false"}
        settings = _example("central.conf", places)
        super().__init__(folder / "central", settings, persistent=True, port=port)

    def set_password(self, user, password):
        add_user(self.home / "passwords", user, password)

    def keys(self, user, password=PASSWORD):
        return f'username = "{user}"\npassword = "{password}"\nca_file = "{self.ca_file}"\n'

    def fleet_config(self, url, user=COLLECTOR, password=PASSWORD, rest="", **options):
        mqtt = self.keys(user, password) + rest
        return write_fleet_config(self.home, url, self.port, mqtt=mqtt, **options)

    def station_config(self, id="roof", folder=None, mqtt="", **options):
        mqtt = f"{self.keys(id)}{UNPACED}\n{mqtt}"
        options = {"port": self.port, "mqtt": mqtt, "rest": QUICK_BASELINE} | options
        return write_config(self.home / (folder or id), id=id, **options)

    def bridge(self, id="roof"):
        """The broker on a station, not yet started."""
        port = free_port()
        places = {
            "listener 1883": f"listener {port}",
            "central.example.org:8883": f"127.0.0.1:{self.port}",
            "/etc/mosquitto/certs/ca.pem": self.ca_file,
            "roof": id,
        }
        return Mosquitto(self.home / f"{id}-broker", _example("bridge.conf", places), port=port)

    def publish(self, user, messages, client_id=""):
        """Takes (topic, payload, retain), and sends them in a clean session."""
        publish.multiple(
            [(topic, payload, 1, retain) for topic, payload, retain in messages],
            "127.0.0.1",
            self.port,
            client_id,
            auth={"username": user, "password": PASSWORD},
            tls={"ca_certs": str(self.ca_file)},
        )

    def reload(self):
        # It listens a moment before it has a handler for the signal, which would then kill it.
        wait_for(lambda: self._log().count(" running") == self._log().count(" starting"))
        before = self._log().count("Reloading config")
        self.send_signal(signal.SIGHUP)
        wait_for(lambda: self._log().count("Reloading config") > before)

    def kill(self):
        """With all that it had queued and retained."""
        self.send_signal(signal.SIGKILL)
        self.stop()
        (self.folder / "mosquitto.db").unlink(missing_ok=True)

    def _log(self):
        return (self.folder / "log").read_text()


def drain(station, config):
    """Until the broker has all that a station has to say."""
    station.idle()
    station.until(lambda: backlog(config) == 0 and station.station.is_up_to_date())
