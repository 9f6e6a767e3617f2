import sys

import pytest

from edge.sources.connection import scheme_of


def test_only_a_name_with_a_scheme_is_no_serial_port(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "usb:1").touch()
    ports = ["/dev/serial/by-path/pci-0000:00:14.0", "COM3:", r"C:\tty", "usb:1", "auto", None]
    assert [scheme_of(port) for port in ports] == [None] * len(ports)
    assert [scheme_of(port) for port in ("LSL:a/b", "ble:00:55", "tcp://x")] == ["lsl", "ble", "tcp"]


@pytest.mark.parametrize(
    ("port", "package", "remedy"),
    [
        ("lls:cap", "pylsl", "did you mean 'lsl'?"),
        ("lsl:cap", "pylsl", "icaedge[lsl]"),
        ("ble:Muse", "bleak", "icaedge[ble]"),
        ("brainflow:synthetic", "brainflow", "icaedge[brainflow]"),
    ],
)
@pytest.mark.parametrize("command", ["run", "monitor"])
def test_an_unknown_scheme_or_a_missing_extra_gets_its_remedy(
    cli, monkeypatch, command, port, package, remedy
):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"edge.sources.{scheme_of(port)}", raising=False)
    result = cli(command, "eye-closure", "--port", port)
    assert result.returncode == 2 and remedy in result.stderr
