"""What `icaedge inspect` says about a recording."""

from collections import Counter
from typing import Any

from firmware_bridge.support.text import some
from trainer.readers.recording import Recording
from trainer.readers.timeline import is_bad_span, is_boundary


def summarise(recording: Recording) -> dict[str, Any]:
    """Counts of the file as stored, padding included.

    Writers often store each event twice, as an annotation and as a trigger, so `events` counts the triggers
    only in a file with no annotations of its own. `event_codes` counts both.
    """
    events, warnings = recording.events, list(recording.warnings)
    triggers = [event for event in events if event.channel]
    annotated = any(not (event.channel or is_boundary(event) or is_bad_span(event)) for event in events)
    if annotated and triggers:
        channels = some(sorted({event.channel for event in triggers}))
        warnings.append(
            f"beside the annotations counted, {channels} holds {len(triggers)} triggers; both can label"
        )
    people = {epoch.person for epoch in recording.epochs} | {recording.person}
    return {
        "rate_hz": recording.rate_hz,
        "eeg_channels": list(recording.channels),
        "samples": recording.samples_uv.shape[1],
        "duration_s": recording.duration_s,
        "events": len(events) - annotated * len(triggers),
        "event_codes": dict(Counter(event.code for event in events).most_common()),
        "epochs": len(recording.epochs),
        "gaps": 0 if recording.epochs else len(recording.breaks),
        "people": sorted(person for person in people if person is not None),
        "reference": recording.reference,
        "simulated": recording.simulated,
        "bad_channels": recording.bad_channels,
        "left_out": recording.left_out,
        "warnings": warnings,
    }
