"""`make docs`: draw the manual's charts, and write the gallery from the cases of gallery.toml.

python docs/tools/build.py [FOLDER]

Each case runs through the simulator, the curve analysis and the diagnosis at its default settings.
The files go to FOLDER, or else to docs/. It fails if a case does not give the alarms that its text
was written for.
"""

import copy
import sys
import textwrap
import tomllib
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import charts
import numpy as np
from fast_forward import HOURLY, sweeps, time_of

DOCS = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(DOCS.parent / "tests"))

from pvsweep.model.diagnosis import Finding  # noqa: E402
from pvsweep.simulator.scenario import Scenario, parse_scenario  # noqa: E402
from pvsweep.simulator.scene import Scene  # noqa: E402
from support.monitoring import Monitor  # noqa: E402

HALF_HOURLY = tuple(np.arange(8.25, 16, 0.5))
CHART_HOURS = tuple(np.arange(8, 16.1, 0.25))


@dataclass(frozen=True)
class Case:
    """One entry of the gallery. The head of gallery.toml explains the fields."""

    name: str
    title: str
    looks: str
    advice: str
    fault: dict[str, object]
    days: int
    alarms: list[str]
    site: dict[str, object] = field(default_factory=dict)
    always: list[dict[str, object]] = field(default_factory=list)
    onset: int = 16
    half_hourly: bool = False
    hour: float = 12.0

    def scenario(self, *, faulty: bool) -> Scenario:
        faults = [*self.always, {**self.fault, "day": self.onset}] if faulty else self.always
        return parse_scenario({"climate": "clear", **self.site, "fault": faults})


def diagnose(case: Case) -> list[Finding]:
    """The alarms that are open at the end of the case."""
    hours = HALF_HOURLY if case.half_hourly else HOURLY
    monitor = copy.deepcopy(_before_fault(case.scenario(faulty=False), case.onset, hours))
    days = range(case.onset, case.onset + case.days)
    return list(monitor.run(sweeps(case.scenario(faulty=True), days, hours)).state.findings)


@cache
def _before_fault(scenario: Scenario, days: int, hours: tuple[float, ...]) -> Monitor:
    monitor = Monitor(scenario.datasheet())
    monitor.feed(sweeps(scenario, range(days), hours))
    return monitor


def draw(case: Case, path: Path) -> None:
    """Chart the case's last day against a module with no fault and no shadow."""
    faulty = case.scenario(faulty=True)
    healthy = replace(faulty, faults=())
    day = case.onset + case.days - 1

    def scenes(hour: float) -> tuple[Scene, Scene]:
        time = time_of(faulty, day, hour)
        return healthy.scene(time), faulty.scene(time)

    powers = {hour: [_power(scene) for scene in scenes(hour)] for hour in CHART_HOURS}
    lost = {hour: 100 * (1 - bad / good) for hour, (good, bad) in powers.items() if good > 0}
    charts.comparison(path, *scenes(case.hour), case.hour, lost)


def _power(scene: Scene) -> float:
    return float((scene.voltage * scene.current).max())


def entry(case: Case, findings: list[Finding]) -> str:
    """The case's section of the page, in Markdown."""
    settings = (f"`{key} = {value}`" for key, value in case.fault.items() if key != "kind")
    fault = ", ".join([f"`{case.fault['kind']}`", *settings])
    outcome = "says:" if findings else "has no alarm open."
    said = [
        _wrapped(f"**`{finding.kind}`, {finding.severity}.** {finding.message}", "> ")
        for finding in sorted(findings, key=lambda finding: finding.kind == "power_loss")
    ]
    paragraphs = [
        f"### {case.title}",
        _wrapped(case.looks),
        f"![{case.title}: the curve beside a healthy one](pictures/gallery/{case.name}.svg)",
        _wrapped(f"After {case.days} simulated days ({fault}), pvsweep {outcome}"),
        *said,
        _wrapped(f"**What to do.** {case.advice}"),
    ]
    return "\n\n".join(paragraphs)


def _wrapped(text: str, indent: str = "") -> str:
    wrapper = textwrap.TextWrapper(
        100, indent, indent, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(" ".join(text.split()))


def _link(case: Case) -> str:
    return f"[{case.title}](#{case.title.lower().replace(' ', '-')})"


def main(folder: Path) -> None:
    pictures = folder / "pictures"
    (pictures / "gallery").mkdir(parents=True, exist_ok=True)
    charts.key_points(pictures / "curve.svg")
    charts.three_faults(pictures / "three-faults.svg")
    gallery = tomllib.loads((DOCS / "tools/gallery.toml").read_text(encoding="utf-8"))
    contents, body, surprises = ["| Where to look | Cases |", "|---|---|"], [], []
    for part in gallery["part"]:
        cases = [Case(**keys) for keys in part["case"]]
        contents.append(f"| {part['title']} | {' · '.join(map(_link, cases))} |")
        body.append(f"## {part['title']}")
        for case in cases:
            findings = diagnose(case)
            draw(case, pictures / f"gallery/{case.name}.svg")
            body.append(entry(case, findings))
            if (kinds := sorted(str(finding.kind) for finding in findings)) != sorted(case.alarms):
                surprises.append(f"{case.name} gives {kinds}, but its text is for {case.alarms}.")
    page = [gallery["introduction"].strip(), "\n".join(contents), *body]
    (folder / "gallery.md").write_text("\n\n".join(page) + "\n", encoding="utf-8")
    if surprises:
        sys.exit("\n".join([*surprises, "Mend the diagnosis, or docs/tools/gallery.toml."]))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DOCS)
