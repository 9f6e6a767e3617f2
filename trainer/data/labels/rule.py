"""What every labelling rule is: something that marks spans of a recording's time with a class."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from trainer.data.dataset import Kind
from trainer.readers.recording import Recording

ALERT, DROWSY = "alert", "drowsy"


@dataclass(frozen=True)
class Span:
    start_s: float
    stop_s: float
    label: str


class Rule(Protocol):
    @property
    def kind(self) -> Kind: ...

    @property
    def window_s(self) -> float: ...

    @property
    def classes(self) -> tuple[str, ...]:
        """In the model's order; empty where only the recordings can tell."""

    def spans(self, recording: Recording, path: Path | None) -> list[Span]: ...

    def explain_nothing(self, found: list[str]) -> str:
        """Why no window got a label, given the event codes that the recordings hold."""
