"""Opening, holding and clearing every alarm about a module.

Each signature has a latch. It is set after some days in a row that show the fault, and reset after
some that could have shown it and did not. An alarm is open while any latch of its kind is set, so
a fault that changes its looks, or comes back, stays one episode.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo

from .explain.evidence import Evidence
from .explain.signatures import SIGNATURES, Signature
from .explain.verdict import Verdict
from .records import Figures, Finding, Kind, Severity
from .solar_day import DAY, day_of

_RANK = {None: 0, Severity.INFO: 1, Severity.WARNING: 2, Severity.CRITICAL: 3}


@dataclass(frozen=True)
class Latch:
    """What one signature holds open, if anything, and the days that speak for a change.

    `rising` days, the first at `rising_since`, were more severe; `quiet` days were less so.
    `longest_quiet` is the most quiet days in a row after which the fault came back.
    """

    severity: Severity | None = None
    since: float = 0.0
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

    def raised(self) -> dict[str, Figures]:
        """The figures of each signature whose latch is set."""
        return {name: latch.figures or {} for name, latch in self.latches.items() if latch.severity}

    def after_day(self, evidence: Evidence) -> "Alarms":
        latches, open_kinds = dict(self.latches), {finding.kind for finding in self.findings}
        for signature in SIGNATURES:
            if (verdict := signature.test(evidence)) is not None:
                latch = latches.pop(signature.name, Latch())
                latch = _next(latch, verdict, signature, evidence, signature.kind in open_kinds)
                if latch.severity or latch.rising:
                    latches[signature.name] = latch
        return self._with(latches, evidence.settings.time_zone)

    def after_sweeps(self, evidence: Evidence) -> "Alarms":
        """With what a few sweeps show to be critical. If that is nothing new, `self` itself."""
        latches = dict(self.latches)
        for signature in (signature for signature in SIGNATURES if signature.urgent):
            latch, verdict = latches.get(signature.name, Latch()), signature.test(evidence)
            is_critical = verdict and verdict.raises == Severity.CRITICAL
            if verdict and is_critical and latch.severity != Severity.CRITICAL:
                since = latch.since if latch.severity else evidence.starts
                latches[signature.name] = _set(verdict, Severity.CRITICAL, since)
        return self if latches == self.latches else self._with(latches, evidence.settings.time_zone)

    def _with(self, latches: dict[str, Latch], zone: tzinfo) -> "Alarms":
        began = {finding.kind: finding.since for finding in self.findings}
        findings = []
        for kind in Kind:
            own = (latches.get(s.name, Latch()) for s in SIGNATURES if s.kind == kind)
            latch = max(own, key=lambda latch: _RANK[latch.severity])
            if latch.severity:
                since = min(began.get(kind, latch.since), latch.since)
                message = f"Since {day_of(since, zone)}, {latch.what}"
                findings.append(Finding(kind, latch.severity, since, message, latch.figures or {}))
        return Alarms(tuple(findings), latches)


def _next(
    latch: Latch, verdict: Verdict, signature: Signature, evidence: Evidence, is_open: bool
) -> Latch:
    persistence, severity = evidence.settings.persistence_days, _RANK[latch.severity]
    since = latch.since if latch.severity else verdict.since
    if _RANK[verdict.raises] > severity:
        first = latch.rising_since if latch.rising else evidence.starts
        latch = replace(latch, rising=latch.rising + 1, rising_since=first)
        if latch.rising >= (verdict.days or round(signature.persistence_factor * persistence)):
            return _set(verdict, verdict.raises, since or first, latch.longest_quiet)
    else:
        # A day just under the threshold takes one off the count; a clear day ends it.
        is_near = _RANK[verdict.holds] > severity
        latch = replace(latch, rising=max(latch.rising - 1, 0) if is_near else 0)

    if not latch.severity:
        # Another signature of an open alarm joins it as a warning, without waiting.
        joins = is_open and verdict.holds and signature.kind != Kind.SHADING
        return _set(verdict, Severity.WARNING, since or evidence.starts) if joins else latch
    if verdict.holds:
        latch = replace(latch, what=verdict.what, figures=_rounded(verdict.figures))
    # A fault that began in the afternoon is outvoted by that day's morning.
    if _RANK[verdict.holds] >= severity or 0 <= latch.since - evidence.starts < DAY:
        return replace(latch, quiet=0, longest_quiet=max(latch.longest_quiet, latch.quiet))
    if latch.quiet + 1 < max(verdict.quiet_days or persistence, 2 * latch.longest_quiet):
        return replace(latch, quiet=latch.quiet + 1)
    return replace(latch, severity=verdict.holds, quiet=0, longest_quiet=0)


def _set(
    verdict: Verdict, severity: Severity | None, since: float, longest_quiet: int = 0
) -> Latch:
    return Latch(
        severity, since, verdict.what, _rounded(verdict.figures), longest_quiet=longest_quiet
    )


def _rounded(figures: Figures) -> Figures:
    return {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in figures.items()}
