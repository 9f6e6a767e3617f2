"""A trip's summary as one HTML page, with no script and nothing to fetch."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from string import Template

import numpy as np

from edge.frontend.quality import ADVICE
from edge.monitor.alarm import ALARM, FAULT, WARNING
from edge.monitor.trip.summary import NOT_LOGGED, Risks, Span, Summary, models_of
from edge.streaming.decision import BAD_SIGNAL, NO_SIGNAL, OK, WARMING_UP
from firmware_bridge.support.atomic import write_bytes
from firmware_bridge.support.errors import InputError

_COLUMNS = 500  # of the timeline, however long the trip
_MAX_ROWS = 200
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400)
# Least grave first: in a column that holds several, the gravest is drawn.
_STATES = {
    OK: "Deciding",
    WARMING_UP: "Warming up",
    NOT_LOGGED: "Not logged",
    BAD_SIGNAL: "Bad signal",
    NO_SIGNAL: "No signal",
}
_LEVELS = {FAULT: "Fault", WARNING: "Warning", ALARM: "Alarm"}


def write_page(summary: Summary, out: Path | None = None) -> Path:
    out = out or Path(f"{summary.name}.html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out is {out}, but the summary is a web page; end the name in .html")
    write_bytes(out, render(summary).encode(errors="replace"))
    return out


def render(summary: Summary) -> str:
    template = Template(files("edge.monitor.trip").joinpath("page.html").read_text(encoding="utf-8"))
    models = ", then ".join(
        dict.fromkeys(
            " and ".join(str(model.get("model", "unnamed")) for model in models_of(heading))
            for heading in summary.headings
        )
    )
    total_s = summary.duration_s or 1.0
    return template.substitute(
        name=escape(summary.name),
        started=escape(str(summary.headings[0].get("started", "")).replace("T", " ")),
        models=escape(models),
        notices="".join(f'<p class="notice">{escape(text)}</p>' for text in _notices(summary)),
        duration=_length(summary.duration_s),
        watched=f"{int(100 * summary.seconds_in(OK) / total_s)} %",
        warnings=summary.count(WARNING),
        alarms=summary.count(ALARM),
        acknowledgements=len(summary.acknowledged),
        risk="".join(_risk_chart(name, risks, total_s) for name, risks in summary.risks.items()),
        levels=_ribbon(summary.levels, _LEVELS, total_s),
        acknowledged=_ribbon(summary.acknowledged, _LEVELS, total_s),
        states=_ribbon(summary.states, _STATES, total_s),
        axis=_axis(total_s),
        legend="".join(f"<span>{_key(kind, name)}</span>" for kind, name in (_LEVELS | _STATES).items()),
        episodes=_episodes(summary),
        shares=_shares(summary, total_s),
        electrodes=_electrodes(summary),
        eeg=escape(_eeg_note(summary)),
    )


def _notices(summary: Summary) -> Iterable[str]:
    if summary.simulated:
        yield "The model was trained on simulated EEG. Its decisions say nothing about a real person."
    if summary.unarmed_s:
        yield f"For {_length(summary.unarmed_s)} the monitor was unarmed: it could raise no warning or alarm."
    if summary.escalation:
        yield "The alarm escalated: it recurred, or outlasted an acknowledgement."
    if missing_s := summary.seconds_in(NOT_LOGGED):
        yield f"{_length(missing_s)} of this trip is not in the log. Any alarm in that time is not counted."
    if summary.damaged_lines:
        yield f"Damaged lines left out: {summary.damaged_lines}. A power cut usually tears the last one."


def _risk_chart(name: str, risks: Risks, total_s: float) -> str:
    """The mean and the range of the risk in each column. The line breaks where nothing was decided."""
    if not risks.values:
        return ""
    columns = min(_COLUMNS, max(1, int(total_s)))  # at least 1 s each, so an empty one is a real gap
    column = np.minimum(np.array(risks.times_s) / total_s * columns, columns - 1).astype(int)
    used, starts, counts = np.unique(column, return_index=True, return_counts=True)
    height = 100 * (1 - np.array(risks.values))
    mean = np.add.reduceat(height, starts) / counts
    top, bottom = np.minimum.reduceat(height, starts), np.maximum.reduceat(height, starts)
    moves = np.where(np.diff(used, prepend=-2) > 1, "M", "L")
    line = "".join(f"{move}{x + 0.5} {y:.1f}h0" for move, x, y in zip(moves, used, mean, strict=True))
    band = "".join(f"M{x} {a:.1f}h1V{b:.1f}h-1z" for x, a, b in zip(used, top, bottom, strict=True))
    rule = "".join(
        f"M{start_s / total_s * columns:.1f} {100 * (1 - level):.1f}H{end_s / total_s * columns:.1f}"
        for (start_s, level), (end_s, _) in pairwise([*risks.thresholds, (total_s, 0.0)])
    )
    levels = ", then ".join(dict.fromkeys(f"{level:g}" for _, level in risks.thresholds))
    threshold = (
        f"dashed: the alarm's threshold, {levels}" if levels else "the log does not hold the threshold"
    )
    return (
        f"<h3>{escape(name)}: probability of {escape(' or '.join(risks.classes))} "
        f"<small>mean and range; {threshold}</small></h3>"
        '<div class="chart"><span>1</span><span>0.5</span><span>0</span>'
        f'<svg viewBox="0 0 {columns} 100" preserveAspectRatio="none" role="img" aria-label="Risk over time">'
        f'<path class="band" d="{band}"/><path class="rule" d="{rule}"/><path class="line" d="{line}"/>'
        "</svg></div>"
    )


def _ribbon(spans: Sequence[Span], names: dict[str, str], total_s: float) -> str:
    kinds = list(names)
    gravest = np.full(_COLUMNS, -1)
    for span in spans:
        if span.kind in names:
            first = min(int(span.start_s / total_s * _COLUMNS), _COLUMNS - 1)
            covered = gravest[first : max(first + 1, round(span.end_s / total_s * _COLUMNS))]
            np.maximum(covered, kinds.index(span.kind), out=covered)
    starts = np.flatnonzero(np.diff(gravest, prepend=-2))
    boxes = "".join(
        f'<rect class="{kinds[gravest[start]]}" x="{start}" width="{width}" height="1">'
        f"<title>{names[kinds[gravest[start]]]} at {_clock(start * total_s / _COLUMNS)}</title></rect>"
        for start, width in zip(starts, np.diff(starts, append=_COLUMNS), strict=True)
        if gravest[start] >= 0
    )
    return f'<svg class="ribbon" viewBox="0 0 {_COLUMNS} 1" preserveAspectRatio="none">{boxes}</svg>'


def _axis(total_s: float) -> str:
    step = next((step for step in _TICKS_S if total_s / step <= 6), int(total_s / 6))
    ticks = range(0, int(0.96 * total_s) + 1, step)
    return "".join(f'<span style="left:{100 * t / total_s:.2f}%">{_clock(t)}</span>' for t in ticks)


def _episodes(summary: Summary) -> str:
    spans = [span for span in summary.levels if span.kind in _LEVELS]
    gravest = sorted(spans, key=lambda span: (list(_LEVELS).index(span.kind), span.seconds))[-_MAX_ROWS:]
    rows = [
        (
            _clock(span.start_s),
            _key(span.kind, _LEVELS[span.kind]),
            _length(span.seconds),
            _presses(summary.acknowledged, span),
            escape(" and ".join(span.models) or span.reason),
        )
        for span in sorted(gravest, key=lambda span: span.start_s)
    ]
    more = f"<p>These are the gravest {len(rows)} of {len(spans)}.</p>" if len(spans) > len(rows) else ""
    return _table(("At", "What", "Lasted", "Acknowledged", "Cause"), rows, "None was logged.") + more


def _presses(acknowledged: Sequence[Span], span: Span) -> str:
    after_s = [one.start_s - span.start_s for one in acknowledged if span.start_s <= one.start_s < span.end_s]
    if not after_s:
        return ""
    return f"after {_length(after_s[0])}" + (f", {len(after_s)} times" if len(after_s) > 1 else "")


def _shares(summary: Summary, total_s: float) -> str:
    parts = [(f"Decided: {escape(label)}", seconds) for label, seconds in summary.label_s.items()]
    parts += [
        (escape(f"Meanwhile, {name}: {label}"), s) for (name, label), s in summary.model_label_s.items()
    ]
    parts += [(name, summary.seconds_in(state)) for state, name in _STATES.items() if state != OK]
    rows = [
        (name, _length(seconds), f"{100 * seconds / total_s:.1f} %") for name, seconds in parts if seconds
    ]
    return _table(("State", "Time", "Share"), rows[:_MAX_ROWS], "No time passed.")


def _electrodes(summary: Summary) -> str:
    faults = [(seconds, *key, "") for key, seconds in summary.fault_s.items()]
    faults += [(seconds, *key, ", rebuilt") for key, seconds in summary.repaired_s.items()]
    rows = [
        (escape(channel), escape(fault) + mended, _length(seconds), escape(ADVICE.get(fault, "")))
        for seconds, channel, fault, mended in sorted(faults, key=lambda row: -row[0])[:_MAX_ROWS]
    ]
    return _table(("Channel", "Fault", "Time", "Advice"), rows, "No channel was reported bad.")


def _eeg_note(summary: Summary) -> str:
    if not summary.eeg_files:
        return "This trip holds no EEG."
    return (
        f"This trip also holds the wearer's EEG, from {summary.eeg_files[0].name} on; this page holds none."
    )


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]], when_empty: str) -> str:
    """Cells are HTML."""
    if not rows:
        return f"<p>{when_empty}</p>"
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return "<table><tr>" + "".join(f"<th>{head}</th>" for head in heads) + f"</tr>{body}</table>"


def _key(kind: str, name: str) -> str:
    return f'<i class="{kind}"></i>{name}'


def _clock(seconds: float) -> str:
    return f"{int(seconds // 3600)}:{int(seconds % 3600 // 60):02}:{int(seconds % 60):02}"


def _length(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f}\u00a0s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes}\u00a0min\u00a0{rest}\u00a0s"
    return f"{minutes // 60}\u00a0h\u00a0{minutes % 60}\u00a0min"
