"""The collector's `[[notify]]`, against a real mail server and web hook."""

import json

from support.commands import records
from support.fleets import alarm, collector, summary, until_check
from support.postgres import Postgres
from support.processes import wait_for
from support.recipients import SECRET, MailServer, WebHook

# The same behaviour in a tenth of the time.
QUICK = """
from pvsweep.daemon.fleet import collector, heartbeat, notifying
from pvsweep.daemon.notify import recipient
collector._NOTIFYING_INTERVAL, recipient._QUIET, recipient._FIRST_RETRY = 0.2, 1, 1
"""
IMPATIENT = QUICK + "heartbeat.INTERVAL, heartbeat.LONGEST_LAG, notifying._GRACE = 1.5, 8, 2"


def send(central, *messages):
    central.publish("roof", [(topic, json.dumps(payload), True) for topic, payload in messages])


def test_a_storm_is_one_message_each_after_an_outage_and_a_restart(central, url):
    mail, hook = MailServer(), WebHook()
    config = central.fleet_config(url, rest=mail.section() + hook.section())
    alarms = [alarm(id, module=f"m{id}") for id in range(1, 201)]
    with collector(config, prelude=QUICK):
        send(central, *alarms, summary(alarms=alarms, modules=[row["module"] for _, row in alarms]))
        until_check(config, "notify mailto")
        wait_for(
            lambda: (
                [q["waiting"] for q in records("status", "-c", config)[0]["notify"]] == [200] * 2
            )
        )
    assert SECRET not in config.with_suffix(".log").read_text()
    with mail, hook:
        with collector(config, prelude=QUICK):
            wait_for(lambda: mail.messages and hook.messages)
        with collector(config, prelude=QUICK):
            send(central, summary(uptime=2, alarms=alarms[1:]))
            wait_for(lambda: len(mail.messages) > 1 and len(hook.messages) > 1)
    for server in (mail, hook):
        first, second = server.titles()
        assert "200" in first and "m1" in second and "cleared" in second.lower()


def test_silence_and_blindness_are_told_even_without_the_database(central):
    def told(number):
        wait_for(lambda: len(hook.messages) >= number)
        return " ".join(hook.messages[number - 1])

    with Postgres(fsync="off") as postgres, WebHook() as hook:
        config = central.fleet_config(postgres.new_database(), rest=hook.section())
        with collector(config, prelude=IMPATIENT):
            central.publish("roof", [("pvsweep/roof/status", "offline", True)])
            assert "roof" in told(1) and "is offline" in told(1)
            postgres.stop()
            assert "is blind" in told(2) and "database" in told(2)
            postgres.start()
            assert "cleared" in told(3).lower() and "roof" not in told(3)
        assert len(hook.messages) == 3
