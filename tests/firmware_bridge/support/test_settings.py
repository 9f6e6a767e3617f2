from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pytest

from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import build, read_toml
from firmware_bridge.support.text import read_text


@dataclass(frozen=True)
class Alarm:
    hold_s: float = 1.0


@dataclass(frozen=True)
class Settings:
    port: str
    engine: Literal["onnx", "fixed"] | None = None
    band: tuple[float, float] = (1.0, 30.0)
    pins: tuple[int, ...] = ()
    log: Path | None = None
    alarm: Alarm = field(default_factory=Alarm)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_toml_in_any_encoding(tmp_path, encoding, line_end):
    (tmp_path / "a.toml").write_text('name = "müde"\n[alarm]\nhold_s = 2\n', encoding, newline=line_end)
    assert read_toml(tmp_path / "a.toml") == {"name": "müde", "alarm": {"hold_s": 2}}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("port = “COM3”", "plain quotes"),
        (r'log = "C:\Users\me"', "single quotes"),
        ("hold_s = 0,5", "decimal point"),
        ("adapt = True", "lower case"),
        ("port = COM3", "needs quotes"),
        ("port: 3", "name = value"),
    ],
)
def test_a_slip_in_toml_is_shown_with_its_remedy(tmp_path, line, hint):
    (tmp_path / "a.toml").write_text(f"# settings\n{line}\n", "utf-8")
    with pytest.raises(InputError, match=f"line 2.*{hint}"):
        read_toml(tmp_path / "a.toml")


def test_build_converts_what_toml_cannot_say():
    table = {"port": "COM3", "band": [8, 30], "pins": [17], "log": "trips", "alarm": {"hold-s": 2}}
    assert build(Settings, table, "a.toml") == Settings(
        "COM3", None, (8.0, 30.0), (17,), Path("trips"), Alarm(2.0)
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"prot": "x"}, "unknown setting 'prot'; did you mean 'port'"),
        ({"alarm": {"hold": 1}}, "alarm: unknown setting 'hold'; did you mean 'hold_s'"),
        ({"engine": "onxx"}, "did you mean 'onnx'"),
        ({"band": [8]}, "band must be a list of 2 values"),
        ({"pins": [True]}, "pins must be a whole number"),
        ({"alarm": {"hold_s": float("nan")}}, "hold_s must be a number"),
        ({}, "port is missing"),
    ],
)
def test_build_refuses_and_says_why(table, message):
    with pytest.raises(InputError, match=message):
        build(Settings, table, "a.toml")


def test_files_that_are_missing_binary_or_too_large(tmp_path):
    (tmp_path / "a").write_bytes(bytes(range(256)))
    for name, limit, message in (
        ("b", 999, "does not exist"),
        ("", 999, "is a folder"),
        ("a", 999, "not a text"),
        ("a", 99, "larger"),
    ):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, limit)
