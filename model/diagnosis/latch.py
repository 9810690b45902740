"""From one day's verdicts to alarms: persistence, hysteresis and clearing."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from .records import Evidence, Finding, Kind, Severity
from .solar_day import DAY, day_of

HYSTERESIS = 0.7  # an alarm holds down to this share of its threshold

_RANK = {None: 0, Severity.INFO: 1, Severity.WARNING: 2, Severity.CRITICAL: 3}


@dataclass(frozen=True)
class Verdict:
    """What one day says about one kind of alarm. A day that cannot tell gives no verdict.

    It would raise `level`, and keep `hold` open. `what` continues "Since DATE, ". `days`
    replaces the usual persistence, and `since` the first day of it.
    """

    kind: Kind
    level: Severity | None = None
    hold: Severity | None = None
    what: str = ""
    evidence: Evidence = field(default_factory=dict)
    days: int | None = None
    since: float | None = None


@dataclass(frozen=True)
class Watch:
    """The days that have spoken for a higher severity, since when, and those for a lower one."""

    rising: int = 0
    since: float = 0.0
    falling: int = 0


def grade(
    value: float, warning: float, critical: float = float("inf")
) -> tuple[Severity | None, Severity | None]:
    """The severity that `value` raises, and the one that it keeps open."""

    def at(share: float) -> Severity | None:
        if value >= share * max(critical, warning):
            return Severity.CRITICAL
        return Severity.WARNING if value >= share * warning else None

    return at(1.0), at(HYSTERESIS)


def is_above(severity: Severity | None, other: Severity | None) -> bool:
    return _RANK[severity] > _RANK[other]


def settle(
    findings: Iterable[Finding],
    watches: dict[str, Watch],
    verdicts: Iterable[Verdict],
    time: float,
    persistence: int,
) -> tuple[tuple[Finding, ...], dict[str, Watch]]:
    """The open alarms and the counts towards the next changes, after the day begun at `time`."""
    alarms: dict[Kind, Finding | None] = {finding.kind: finding for finding in findings}
    watches = dict(watches)
    for verdict in verdicts:
        alarm, watch = alarms.get(verdict.kind), watches.pop(verdict.kind.value, Watch())
        watch = _counted(watch, verdict, alarm, time)
        alarms[verdict.kind], watch = _decided(watch, verdict, alarm, persistence)
        if watch.rising or watch.falling:
            watches[verdict.kind.value] = watch
    return tuple(alarm for kind in Kind if (alarm := alarms.get(kind))), watches


def raise_now(findings: tuple[Finding, ...], verdict: Verdict, since: float) -> tuple[Finding, ...]:
    """With the verdict's alarm open. If it already is, these are the very same findings."""
    alarms = {finding.kind: finding for finding in findings}
    alarm = alarms.get(verdict.kind)
    if verdict.level is None or (alarm and not is_above(verdict.level, alarm.severity)):
        return findings
    alarms[verdict.kind] = _finding(verdict, verdict.level, alarm.since if alarm else since)
    return tuple(alarms[kind] for kind in Kind if kind in alarms)


def _counted(watch: Watch, verdict: Verdict, alarm: Finding | None, time: float) -> Watch:
    severity = alarm.severity if alarm else None
    if is_above(verdict.level, severity):
        return Watch(watch.rising + 1, watch.since if watch.rising else time)
    if is_above(verdict.hold, severity):
        return Watch(max(watch.rising - 1, 0), watch.since)
    # A fault that began in the afternoon is outvoted by that day's morning.
    if alarm and is_above(severity, verdict.hold) and not 0 <= alarm.since - time < DAY:
        return Watch(falling=watch.falling + 1)
    return Watch()


def _decided(
    watch: Watch, verdict: Verdict, alarm: Finding | None, persistence: int
) -> tuple[Finding | None, Watch]:
    if verdict.level and watch.rising >= (verdict.days or persistence):
        since = alarm.since if alarm else verdict.since or watch.since
        return _finding(verdict, verdict.level, since), Watch()
    if alarm and watch.falling >= persistence:
        return _finding(verdict, verdict.hold, alarm.since) if verdict.hold else None, Watch()
    if alarm and verdict.hold:
        return _finding(verdict, alarm.severity, alarm.since), watch
    return alarm, watch


def _finding(verdict: Verdict, severity: Severity, since: float) -> Finding:
    evidence = {
        name: float(f"{value:.4g}") if isinstance(value, float) else value
        for name, value in verdict.evidence.items()
    }
    message = f"Since {day_of(since)}, {verdict.what}"
    return Finding(verdict.kind, severity, since, message, evidence)
