"""Damage a station's database in one place at a time: does it go on, and what is lost?

Run: .venv/bin/python benchmarks/bit_flips.py [--flips N] [--seed N] [--values]
"""

import argparse
import logging
import os
import sys
import tempfile
import traceback
from collections import defaultdict
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import rot
from support.stations import column

_REPORT_EVERY = 10  # the report takes longer than all the rest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flips", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--values", action="store_true", help="strange values in every column")
    options = parser.parse_args()
    logging.basicConfig(handlers=[logging.NullHandler()])
    losses = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        intact = rot.build_station(folder / "intact")
        stored = len(column(intact, "SELECT id FROM sweeps"))
        damage, places = rot.flip, rot.seeded_flips(intact, options.flips, options.seed)
        if options.values:
            damage = rot.overwrite
            places = [(*at, value) for at in rot.columns(intact) for value in rot.STRANGE_VALUES]
        report = ("report", "-o", str(folder / "report.html"))
        for number, place in enumerate(places):
            config = rot.copy_station(intact, folder / "damaged")
            damage(config, *place)
            commands = rot.COMMANDS if number % _REPORT_EVERY else (*rot.COMMANDS, report)
            try:
                outcome = rot.survive(config, commands)
                kept = len(column(config, "SELECT id FROM sweeps")) - 2
            except Exception:
                print(place, traceback.format_exc(), flush=True)
                outcome, kept = "FAILED", stored
            losses[outcome].append(max(0, stored - kept))
    print(
        f"| Outcome | Trials | That lost any of {stored} results | Most lost |\n|---|---|---|---|"
    )
    for outcome, counts in sorted(losses.items()):
        print(f"| {outcome} | {len(counts)} | {sum(map(bool, counts))} | {max(counts)} |")
    sys.exit("FAILED" in losses)


if __name__ == "__main__":
    main()
