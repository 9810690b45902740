"""Opening, holding and clearing every alarm about a module.

Each signature has a latch. It is set after some days in a row that show the fault, and reset after
some that could have shown it and did not. An alarm is open while any latch of its kind is set, so
a fault that changes its looks, or comes back, stays one episode.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo

from .explain.evidence import Evidence
from .explain.signatures import CRITICAL_WITH, LAST_RESORT, REDUNDANT_WITH, SIGNATURES, Signature
from .explain.verdict import Verdict
from .records import Figures, Finding, Kind, Severity
from .solar_day import DAY, day_of

_RANK = {None: 0, Severity.INFO: 1, Severity.WARNING: 2, Severity.CRITICAL: 3}
_FORGOTTEN = 14 * DAY  # for each day counted; rare days of snow must not add up over a winter
_NOT_THE_MODULE = (Kind.SHADING, Kind.SENSOR, Kind.TRACER, Kind.NO_DATA)


@dataclass(frozen=True)
class Latch:
    """What one signature holds open, if anything, and the days that speak for a change.

    `rising` days, the first at `rising_since`, were more severe; `quiet` days were less so.
    `longest_quiet` is the most quiet days in a row after which the fault came back. `unseen_since`
    is the last judged day before the fault, if a gap lies between the two.
    """

    severity: Severity | None = None
    since: float = 0.0
    unseen_since: float | None = None
    what: str = ""
    figures: Figures | None = None
    rising: int = 0
    rising_since: float = 0.0
    quiet: int = 0
    longest_quiet: int = 0


@dataclass(frozen=True)
class Alarms:
    """The open alarms in the order of their kinds, and the latches by their signatures' names."""

    findings: tuple[Finding, ...]
    latches: Mapping[str, Latch]

    @property
    def has_warning(self) -> bool:
        """Whether any warning about the module itself is open."""
        return any(
            each.kind not in _NOT_THE_MODULE and each.severity != Severity.INFO
            for each in self.findings
        )

    @property
    def easing(self) -> set[Kind]:
        """The kinds of the open alarms whose fault the latest judged day did not show in full."""
        latches = [(each.kind, self.latches.get(each.name, Latch())) for each in SIGNATURES]
        shown = {kind for kind, latch in latches if latch.severity and not latch.quiet}
        return {finding.kind for finding in self.findings} - shown

    def after_day(self, evidence: Evidence) -> "Alarms":
        verdicts = {each.name: verdict for each in SIGNATURES if (verdict := each.test(evidence))}
        present = self._set_latches() | {name for name in verdicts if verdicts[name].raises}
        latches = dict(self.latches)
        open_kinds = {each.kind for each in self.findings if each.severity != Severity.INFO}
        for signature in SIGNATURES:
            verdict, latch = verdicts.get(signature.name), latches.get(signature.name, Latch())
            if verdict is None or _may_hide_a_fault(signature, verdict, latch, evidence):
                continue
            if signature.name in CRITICAL_WITH:
                verdict = _escalated(verdict, CRITICAL_WITH[signature.name] in self._set_latches())
            has_waited = signature.name == LAST_RESORT and latch.rising >= signature.days(evidence)
            better = self._set_latches() if has_waited else present
            may_open = better.isdisjoint(REDUNDANT_WITH.get(signature.name, ()))
            if may_open and signature.kind in open_kinds:
                latch = _joined(latch, verdict, evidence)
            latches[signature.name] = next_latch(latch, verdict, signature, evidence, may_open)
        kept = {name: latch for name, latch in latches.items() if latch.severity or latch.rising}
        return self._with(kept, evidence.settings.time_zone)

    def after_sweeps(self, evidence: Evidence) -> "Alarms":
        """Return the alarms with what a few sweeps show to be critical, or else `self` itself."""
        latches = dict(self.latches)
        for signature in (signature for signature in SIGNATURES if signature.urgent):
            latch, verdict = latches.get(signature.name, Latch()), signature.test(evidence)
            may_open = self._set_latches().isdisjoint(REDUNDANT_WITH.get(signature.name, ()))
            is_critical = verdict and verdict.raises == Severity.CRITICAL
            if verdict and is_critical and may_open and latch.severity != Severity.CRITICAL:
                since = latch.since if latch.severity else evidence.starts
                latches[signature.name] = _set(latch, verdict, Severity.CRITICAL, since, evidence)
        return self if latches == self.latches else self._with(latches, evidence.settings.time_zone)

    def _set_latches(self) -> set[str]:
        return {name for name, latch in self.latches.items() if latch.severity}

    def _with(self, latches: dict[str, Latch], zone: tzinfo) -> "Alarms":
        began = {finding.kind: finding.since for finding in self.findings}
        findings = []
        for kind in Kind:
            own = (latches.get(s.name, Latch()) for s in SIGNATURES if s.kind == kind)
            latch = max(own, key=lambda latch: _RANK[latch.severity])
            if latch.severity:
                since = min(began.get(kind, latch.since), latch.since)
                message = _message(latch, since, zone)
                findings.append(Finding(kind, latch.severity, since, message, latch.figures or {}))
        return Alarms(tuple(findings), latches)


def next_latch(
    latch: Latch, verdict: Verdict, signature: Signature, evidence: Evidence, may_open: bool = True
) -> Latch:
    """Return the latch after a day with this verdict. Unless it `may_open`, it only counts days."""
    persistence, severity = evidence.settings.persistence_days, _RANK[latch.severity]
    if _RANK[verdict.raises] > severity:
        is_stale = evidence.starts - latch.rising_since > _FORGOTTEN * latch.rising
        count, first = (0, evidence.starts) if is_stale else (latch.rising, latch.rising_since)
        latch = replace(latch, rising=count + 1, rising_since=first)
        has_lasted = latch.rising >= (verdict.days or signature.days(evidence))
        if has_lasted and (latch.severity or may_open):
            since = latch.since if latch.severity else verdict.since or first
            return _set(latch, verdict, verdict.raises, since, evidence)
    else:
        # A day just under the threshold takes one off the count; a clear day ends it.
        is_near = _RANK[verdict.holds] > severity
        latch = replace(latch, rising=max(latch.rising - 1, 0) if is_near else 0)
    if not latch.severity:
        return latch
    if verdict.holds:
        latch = replace(latch, what=verdict.what, figures=_rounded(verdict.figures))
    # A fault that began in the afternoon is outvoted by that day's morning.
    if _RANK[verdict.holds] >= severity or 0 <= latch.since - evidence.starts < DAY:
        return replace(latch, quiet=0, longest_quiet=max(latch.longest_quiet, latch.quiet))
    if latch.quiet + 1 < max(verdict.quiet_days or persistence, 2 * latch.longest_quiet):
        return replace(latch, quiet=latch.quiet + 1)
    return replace(latch, severity=verdict.holds, quiet=0, longest_quiet=0)


def _message(latch: Latch, since: float, zone: tzinfo) -> str:
    message = f"Since {day_of(since, zone)}, {latch.what}"
    if latch.unseen_since and since == latch.since:
        last = day_of(latch.unseen_since, zone)
        message += f" It may have begun earlier, in the gap after {last} when no day was judged."
    if latch.quiet > 1:
        message += " The latest days have shown less of it."
    return message


def _may_hide_a_fault(
    signature: Signature, verdict: Verdict, latch: Latch, evidence: Evidence
) -> bool:
    """Return whether a faulty tracer may be why an open alarm's fault seems to have eased."""
    has_eased = _RANK[verdict.holds] < _RANK[latch.severity]
    is_doubted = evidence.memory.trust.tracer_shift and signature.kind not in _NOT_THE_MODULE
    return bool(has_eased and is_doubted)


def _joined(latch: Latch, verdict: Verdict, evidence: Evidence) -> Latch:
    """Return the latch set without waiting, for one more signature of an alarm that is open."""
    if latch.severity or not verdict.holds:
        return latch
    since = verdict.since or evidence.starts
    return replace(_set(latch, verdict, Severity.WARNING, since, evidence), rising=latch.rising)


def _escalated(verdict: Verdict, is_critical: bool) -> Verdict:
    if is_critical and verdict.raises:
        verdict = replace(verdict, raises=Severity.CRITICAL, holds=Severity.CRITICAL)
    return replace(verdict, figures=verdict.figures | {"shunt_falling": is_critical})


def _set(
    latch: Latch, verdict: Verdict, severity: Severity | None, since: float, evidence: Evidence
) -> Latch:
    gap = latch.unseen_since if latch.severity else evidence.memory.history.gap_before(since)
    figures = _rounded(verdict.figures)
    return Latch(severity, since, gap, verdict.what, figures, longest_quiet=latch.longest_quiet)


def _rounded(figures: Figures) -> Figures:
    return {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in figures.items()}
