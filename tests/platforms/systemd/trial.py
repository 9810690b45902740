"""Install the last release in a guest, upgrade it to this checkout, and keep cutting the power.

Run it with `make test-systemd`. A sweep is acknowledged once a subscriber has heard its result.
"""

import argparse
import json
import math
import random
import re
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

from guest import booted

from pvsweep.daemon.store.migrations import FORMAT_VERSION
from support.needs import ROOT
from support.trials import simulator

RELEASE = "fd31d54"
HERE = Path(__file__).parent
FOLDER = ROOT / "build/systemd"
CONFIG = "/etc/pvsweep/pvsweep.toml"
DATABASE = "/var/lib/pvsweep/pvsweep.db"
INTERVAL = 2
UNSYNCED_ERROR = 16_000_000  # µs; the kernel's own bound, while no time service sets one
# Python compiles what it imports. Compiling all of SciPy first would take most of the trial.
PIP = "PIP_NO_INDEX=1 PIP_FIND_LINKS=/mnt/wheels PIP_COMPILE=0"
SUBSCRIBE = "mosquitto_sub -h 127.0.0.1 -t 'pvsweep/+/+/sweep'"


def say(text):
    print(time.strftime("%T"), text, flush=True)


def call(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=ROOT, **options).stdout


def pack_sources():
    """A disk with both versions, and the wheels that the guest cannot download."""
    sources = FOLDER / "sources"
    for name in ("release", "checkout"):
        shutil.rmtree(sources / name, ignore_errors=True)
        (sources / name).mkdir(parents=True)
    call("tar", "-xC", sources / "release", input=call("git", "archive", RELEASE))
    files = call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
    packed = call("tar", "-c", "--ignore-failed-read", "--null", "-T", "-", input=files)
    call("tar", "-xC", sources / "checkout", input=packed)
    needed = call(sys.executable, HERE.parent / "requirements.py", "report", "systemd", text=True)
    pip = (sys.executable, "-m", "pip", "wheel", "--quiet", "--wheel-dir", sources / "wheels")
    call(*pip, "setuptools", *needed.splitlines())
    call("mke2fs", "-q", "-F", "-t", "ext4", "-d", sources, FOLDER / "sources.img", "512M")


def install(guest, version):
    guest.run("systemctl is-system-running --wait; mount -o ro /dev/vdb /mnt")
    say(guest.run(f"{PIP} /mnt/{version}/deploy/install.sh"))


def listen(guest, count):
    return [json.loads(line) for line in guest.run(f"{SUBSCRIBE} -C {count} -W 1800").splitlines()]


def run_the_release(disk, tracer):
    """Set a station up as the guide says. Returns the results that it published."""
    with booted(FOLDER, disk, tracer) as (guest, _):
        install(guest, "release")
        edits = rf"s/^# \(\[mqtt\]\|host\|port\)/\1/; s/^interval = 300/interval = {INTERVAL}/"
        guest.run(f"sed -i '{edits}' {CONFIG}; grep /dev/serial/by-id/usb- {CONFIG}")
        guest.run("systemctl start pvsweep")
        heard = listen(guest, 3)
        guest.run("systemctl stop pvsweep; sync")
    return heard


def upgrade(disk, tracer):
    with booted(FOLDER, disk, tracer) as (guest, _):
        before = guest.run(f"systemctl is-system-running --wait >/dev/null; cat {CONFIG}")
        install(guest, "checkout")
        assert guest.run(f"cat {CONFIG}") == before
        return listen(guest, 1)  # and the power fails straight after the upgrade


def sweep_until_the_power_fails(disk, tracer, rng, last_id):
    """Results up to `last_id` may come again after a cut, so it waits for newer ones."""
    with booted(FOLDER, disk, tracer) as (guest, cut_power):
        guest.start(f"until {SUBSCRIBE} 2>/dev/null; do sleep 2; done")
        results = map(json.loads, guest.lines())
        heard, wanted = [], last_id + rng.randint(2, 4)
        while not heard or heard[-1]["id"] < wanted:
            heard.append(next(results))
        # Half of the cuts come just as a result has gone out, and the rest at any moment.
        threading.Timer(rng.choice([0, rng.uniform(0, 2 * INTERVAL)]), cut_power).start()
        return heard + list(results)


def kernel_error_under_ntpd(guest):
    """In µs. With a drift file, ntpd gives the kernel a small one although it has no server."""
    guest.run("echo 0.5 >/var/lib/ntpsec/ntp.drift; systemctl restart ntpsec; sleep 10")
    report = guest.run("ntptime || true")
    return int(re.search(r"maximum error (\d+) us", report)[1])


def inspect(disk, tracer):
    """(results by id, status, clock error). A member of the service's group does the reading."""
    as_member = "setpriv --reuid=nobody --regid=nogroup --groups=pvsweep"
    with booted(FOLDER, disk, tracer) as (guest, _):
        guest.run("systemctl is-system-running --wait; systemctl is-active pvsweep")
        clock_error = kernel_error_under_ntpd(guest)
        listen(guest, 3)
        assert guest.run("systemctl show pvsweep --value -p NRestarts") == "0"
        guest.run("systemctl stop pvsweep")
        sqlite = f"{as_member} sqlite3 -readonly {DATABASE}"
        assert guest.run(f"{sqlite} 'PRAGMA integrity_check'") == "ok"
        assert guest.run(f"{sqlite} 'PRAGMA user_version'") == str(FORMAT_VERSION)
        sql = "SELECT id, timestamp, clock, p_mp FROM raw_sweeps LEFT JOIN sweeps USING (id)"
        stored = json.loads(guest.run(f"{sqlite} -json '{sql}'"))
        status = json.loads(guest.run(f"{as_member} pvsweep status --json"))
    return {row["id"]: row for row in stored}, status, clock_error


def is_stored(result, stored):
    row = stored.get(result["id"])
    return (
        row is not None
        and row["timestamp"] == result["timestamp"]
        and math.isclose(row["p_mp"] or 0, result["p_mp"] or 0, rel_tol=0.002)
    )


def copy_disk(source, target):
    call("cp", "--sparse=always", source, target)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=20)
    cuts = parser.parse_args().cuts
    if not (FOLDER / "base.img").exists():
        call(HERE / "build_image.sh", FOLDER)
    pack_sources()
    disk, tracer, rng = FOLDER / "disk.img", FOLDER / "tracer", random.Random(0)
    released_disk, released_results = FOLDER / f"{RELEASE}.img", FOLDER / f"{RELEASE}.json"
    with simulator(FOLDER):
        if not released_results.exists():
            say(f"Installing {RELEASE}. Later runs start from this disk.")
            copy_disk(FOLDER / "base.img", released_disk)
            released_results.write_text(json.dumps(run_the_release(released_disk, tracer)))
        copy_disk(released_disk, disk)
        say("Upgrading.")
        heard = json.loads(released_results.read_text()) + upgrade(disk, tracer)
        for cut in range(1, cuts + 1):
            last_id = max(result["id"] for result in heard)
            heard += sweep_until_the_power_fails(disk, tracer, rng, last_id)
            (FOLDER / "heard.json").write_text(json.dumps(heard))  # to look into a failure
            say(f"Power cut {cut}, after sweep {heard[-1]['id']} ({heard[-1]['quality']}).")
        stored, status, clock_error = inspect(disk, tracer)
    lost = sorted({result["id"] for result in heard if not is_stored(result, stored)})
    acknowledged = len({result["id"] for result in heard})
    say(f"{cuts} power cuts: {len(stored)} sweeps stored, {acknowledged} acknowledged.")
    assert not lost, f"acknowledged and lost: {lost}"
    assert all(row["timestamp"] for row in stored.values()), "a raw sweep has no result"
    say("None was lost.")
    assert any(result["quality"] == "good" for result in heard[-3:])
    assert status["alarms"] == []
    assert clock_error < UNSYNCED_ERROR, "ntpd did not tell the kernel anything"
    assert status["clock"] == "unverified", "ntpd has never heard from a server"
    say(f"No alarm is open, and ntpd's error of {clock_error} µs was not taken for a sync.")


if __name__ == "__main__":
    main()
