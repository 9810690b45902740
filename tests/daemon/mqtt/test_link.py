"""Getting in, and coming back."""

import ssl
import subprocess
import time
from itertools import pairwise

import pytest

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.demo.broker import embedded_broker
from pvsweep.daemon.errors import InputError
from pvsweep.daemon.mqtt.link import handshake, link
from support import needs
from support.mosquitto import Mosquitto, Subscriber, make_certificate
from support.processes import free_port, wait_for
from support.scripted_broker import HangUp, ScriptedBroker
from support.stations import START, bench, column, write_config
from support.trials import backlog


def deliver_one(config):
    """Returns what the station notes of the broker."""
    with bench(config, SimulatedClock(START)) as station:
        station.sweep()
        station.until(lambda: backlog(config) == 0)
        return column(config, "SELECT value FROM facts WHERE name = 'broker'")[0]


def hang_up(code=None, remark=""):
    def hook(_):
        raise HangUp(code, remark)

    return hook


def test_reconnections_back_off_and_the_brokers_reason_is_told(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(link, "_FIRST_RETRY", 0.1)
    with ScriptedBroker(on_publish=hang_up(142, "Another client\nconnected")) as broker:
        with bench(write_config(tmp_path, port=broker.port), clock) as station:
            station.until(lambda: len(broker.greetings) == 5)
            summary = station.station.summary()
        waits = [later.time - first.time for first, later in pairwise(broker.greetings)]
    assert all(wait >= least for wait, least in zip(waits, (0.1, 0.2, 0.4, 0.8), strict=False))
    assert "(Session taken over: Another client connected). Check that no other station" in summary


def test_two_stations_with_one_id_are_told_so_until_one_leaves(
    tmp_path, clock, broker, monkeypatch
):
    monkeypatch.setattr(link, "_FIRST_RETRY", 0.1)
    monkeypatch.setattr(link, "_STEADY_TIME", 3)
    first, second = (write_config(tmp_path / name, port=broker.port) for name in "ab")
    with bench(first, clock) as station:
        summary = station.station.summary
        with bench(second, clock):
            station.until(lambda: "again and again" in summary())
        station.until(station.station.is_up_to_date)
        assert "same id" in summary()
        station.until(lambda: summary().endswith("MQTT: connected"))


@pytest.mark.usefixtures("quick_retries")
@pytest.mark.parametrize("trouble", ["slow", "restarting"])
@pytest.mark.parametrize("connections", [1, 2, 3, 4])
def test_a_broker_in_trouble_at_first_keeps_version_5(tmp_path, monkeypatch, trouble, connections):
    monkeypatch.setattr(handshake, "_FIRST_TIMEOUT", 0.1)

    def on_connect(_):
        if len(broker.greetings) <= connections:
            time.sleep(0.2) if trouble == "slow" else hang_up()(None)

    with ScriptedBroker(on_connect=on_connect) as broker:
        status = deliver_one(write_config(tmp_path, port=broker.port))
    assert '"protocol":"5"' in status
    assert broker.greetings[-1].has_will


def test_falls_back_where_version_5_alone_is_hung_up_on(tmp_path):
    with ScriptedBroker(on_connect=lambda hello: hello.version == 5 and hang_up()(None)) as broker:
        assert '"protocol":"3.1.1"' in deliver_one(write_config(tmp_path, port=broker.port))


def test_falls_back_where_version_5_is_misread(tmp_path, monkeypatch):
    monkeypatch.setattr(handshake, "_FIRST_TIMEOUT", 0.2)
    with embedded_broker() as port, Subscriber(port) as subscriber:
        assert '"protocol":"3.1.1"' in deliver_one(write_config(tmp_path, port=port))
        wait_for(lambda: subscriber.ids() == [1])


@pytest.mark.usefixtures("quick_retries")
def test_a_pinned_version_is_the_only_one_tried(tmp_path, clock):
    with ScriptedBroker(on_connect=lambda hello: 132 * (hello.version == 5)) as broker:
        with bench(write_config(tmp_path, port=broker.port, mqtt="protocol = 5"), clock) as station:
            station.until(lambda: "Set [mqtt] protocol" in station.station.summary())
        assert {hello.version for hello in broker.greetings} == {5}
    with ScriptedBroker() as broker:
        deliver_one(write_config(tmp_path, port=broker.port, mqtt='protocol = "3.1.1"'))
    assert [hello.version for hello in broker.greetings] == [4]


def test_a_refused_will_is_done_without_and_named(tmp_path):
    with ScriptedBroker(on_connect=lambda hello: 135 * hello.has_will) as broker:
        assert "refuses the will" in deliver_one(write_config(tmp_path, port=broker.port))


def test_a_redirection_names_the_other_server(tmp_path, clock):
    reference = b"\x1c\x00\x05other"
    with (
        ScriptedBroker(on_connect=lambda _: 157, properties=reference) as broker,
        bench(write_config(tmp_path, port=broker.port), clock) as station,
    ):
        station.until(lambda: "(Server moved: other). Set [mqtt] host" in station.station.summary())


@pytest.mark.parametrize("is_secure", [False, True])
def test_websockets(tmp_path, is_secure):
    plain, port = free_port(), free_port()
    settings = f"listener {plain} 127.0.0.1\nallow_anonymous true\nlistener {port} 127.0.0.1\n"
    settings += "protocol websockets\nsocket_domain ipv4\n"
    mqtt = 'transport = "websockets"\npublish_curves = true\n'
    if is_secure:
        pem, key = make_certificate(tmp_path, "server")
        settings += f"certfile {pem}\nkeyfile {key}"
        mqtt += f'ca_file = "{pem}"'
    with Mosquitto(tmp_path / "broker", settings, port=plain), Subscriber(plain) as subscriber:
        deliver_one(write_config(tmp_path, port=port, mqtt=mqtt))
        wait_for(lambda: subscriber.ids() == subscriber.ids("/curve") == [1])


def test_websockets_to_a_plain_port_are_explained(tmp_path, clock, broker):
    config = write_config(tmp_path, port=broker.port, mqtt='transport = "websockets"')
    with bench(config, clock) as station:
        station.until(lambda: "did not open a WebSocket" in station.station.summary())


@pytest.mark.parametrize("years", [(2090, 2099), (2001, 2002)], ids=["behind", "ahead"])
def test_a_clock_outside_the_certificates_dates_is_named(tmp_path, clock, years):
    pem, key = make_certificate(tmp_path, "server")
    (tmp_path / "index").touch()
    (tmp_path / "ca.cnf").write_text(
        "[ca]\ndefault_ca=c\n[c]\ndatabase=index\nnew_certs_dir=.\nrand_serial=yes\n"
        "default_md=sha256\ncopy_extensions=copy\npolicy=p\n[p]\ncommonName=supplied\n"
    )
    for arguments in (
        "req -new -key server.key -subj /CN=s -addext subjectAltName=IP:127.0.0.1 -out request",
        f"ca -batch -config ca.cnf -selfsign -keyfile {key.name} -in request -out {pem.name} "
        f"-notext -startdate {years[0]}0101000000Z -enddate {years[1]}0101000000Z",
    ):
        command = [needs.program("openssl"), *arguments.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    settings = f"certfile {pem}\nkeyfile {key}\nallow_anonymous true"
    with Mosquitto(tmp_path / "broker", settings) as broker:
        config = write_config(tmp_path, port=broker.port, mqtt=f'ca_file = "{pem}"')
        with bench(config, clock) as station:
            station.until(lambda: "certificate" in station.station.summary())
            advice = station.station.summary()
    assert "Set the clock" in advice and "ca_file" not in advice


def test_alpn_is_offered(tmp_path):
    pem, key = make_certificate(tmp_path, "server")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(pem, key)
    tls.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])
    with ScriptedBroker(tls=tls) as broker:
        mqtt = f'ca_file = "{pem}"\nalpn = "x-amzn-mqtt-ca"'
        deliver_one(write_config(tmp_path, port=broker.port, mqtt=mqtt))
    assert broker.alpn == ["x-amzn-mqtt-ca"]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('protocol = "4"', '"auto", "5" or "3.1.1"'),
        ('websocket_path = "/ws"', 'needs transport = "websockets"'),
        ('transport = "websockets"\nwebsocket_path = "/a\\r\\nb"', 'such as "/mqtt"'),
        ('alpn = "mqtt"\ntls = false', "need tls = true"),
        ("backlog_rate = 0", "backlog_rate = 0"),
    ],
)
def test_wrong_keys_are_explained(tmp_path, keys, complaint):
    with pytest.raises(InputError) as error:
        load_config(write_config(tmp_path, port=1, mqtt=keys))
    assert complaint in str(error.value)
