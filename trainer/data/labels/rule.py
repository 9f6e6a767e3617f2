"""What every labelling rule is: something that marks spans of a recording's time with a class."""

from typing import Protocol

from trainer.data.dataset import Kind
from trainer.readers.recording import Event, Recording

ALERT, DROWSY = "alert", "drowsy"


class Rule(Protocol):
    @property
    def kind(self) -> Kind: ...

    @property
    def window_s(self) -> float: ...

    @property
    def classes(self) -> tuple[str, ...]:
        """In the model's order; empty where only the recordings can tell."""

    def spans(self, recording: Recording) -> list[Event]:
        """The labelled stretches of time, each with its class as its code."""

    def explain_nothing(self, found: list[str]) -> str:
        """Why no window got a label, given the event codes that the recordings hold."""
