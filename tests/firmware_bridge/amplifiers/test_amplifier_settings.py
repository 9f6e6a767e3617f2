import numpy as np
import pytest

from firmware_bridge import amplifiers
from firmware_bridge.support.errors import InputError
from tests.firmware_bridge.streams import HOME_MADE, decode, joined, positions


def test_wiring_maps_electrodes_to_rows():
    amplifier = amplifiers.get("cyton", wiring="fz,-,T5")
    assert amplifier.positions == ("Fz", "P7")
    assert amplifier.rows(["EEG T5", "Fz"]) == [2, 0]
    with pytest.raises(InputError, match=r"lacks Oz.*--wiring"):
        amplifier.rows(["Oz"])
    with pytest.raises(InputError, match="9 channels are needed but cyton has 8"):
        amplifier.rows(["Fz"] * 9)
    assert amplifiers.get("freeeeg32").rows(["Oz", "Fz"]) == [0, 1]


@pytest.mark.parametrize(
    ("device", "settings", "message"),
    [
        ("cytn", {}, "did you mean 'cyton'"),
        ("cyton", {"gian": 8}, "did you mean 'gain'"),
        ("cyton", {"gain": 7}, "no gain 7"),
        ("cyton", {"gain": "high"}, "gain must be"),
        ("cyton", {"wiring": "Fz,FZ"}, "two inputs"),
        ("cyton", {"wiring": ""}, "names 0 inputs"),
        ("thinkgear", {"wiring": "Fz,Cz"}, "names 2 inputs but thinkgear has 1"),
        ("modulareeg", {"uv_per_count": 0}, "uv_per_count must"),
        ("modulareeg", {"rate_hz": float("nan")}, "rate_hz must"),
        ("chords", {"board": "uno-r5"}, "UNO-R4"),
        ("nowhere.toml", {}, "nowhere.toml"),
    ],
)
def test_bad_settings_are_explained(device, settings, message):
    with pytest.raises(InputError, match=message):
        amplifiers.get(device, **settings)


def test_a_file_may_hold_the_settings_of_a_known_device(tmp_path):
    (path := tmp_path / "mine.toml").write_text('device = "cyton"\ngain = 8\nwiring = ["Oz", "Fz"]\n')
    assert amplifiers.get(path) == amplifiers.get("cyton", gain=8, wiring="Oz,Fz")
    assert amplifiers.get(path, gain=2) == amplifiers.get("cyton", gain=2, wiring="Oz,Fz")


def test_the_stored_home_made_layout():
    amplifier = amplifiers.get(HOME_MADE)
    assert (amplifier.rate_hz, amplifier.positions) == (200, ("O1", "O2"))
    assert joined(decode(amplifier, bytes.fromhex("A55A 07 E80300 FEFFFF 00 0D"))).tolist() == [[500], [-1]]


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize("word", [f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 24, 32)])
def test_every_word_without_a_counter(tmp_path, word, order):
    size, signed = int(word.lstrip("uint")) // 8, word[0] == "i"
    (path := tmp_path / "a.toml").write_text(
        f'rate_hz = 100\nuv_per_count = 1\n[frame]\nsize = {2 + size}\nsync = "5A A5"\nchannels = 1\n'
        f'data_offset = 2\nword = "{word}"\nbyte_order = "{order}"\n'
    )
    half = 2 ** (8 * size - 1)
    values = [-half, -3, 0, 7, half - 1]
    frames = [
        b"\x5a\xa5" + (v + (0 if signed else half)).to_bytes(size, order, signed=signed) for v in values
    ]
    amplifier = amplifiers.get(path)
    assert amplifier.encode(np.array([values])) == b"".join(frames)
    assert joined(decode(amplifier, b"".join(frames))).tolist() == [values]
    frames[2] = frames[2][1:]
    assert positions(decode(amplifier, b"".join(frames))).tolist() == [0, 1, 3, 4]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "version 2 but this icaedge reads 1"),
        ("rate_hz = 200", "", "lacks rate_hz"),
        ("size = 11", "size = 8", "outside the 8 bytes"),
        ("size = 11", "size = 1000000000", "size must be from"),
        ("data_offset = 3", "data_offset = 2", "overlap at offset 2"),
        ("data_offset = 3", "data_offset = -1", "offset -1"),
        ('"A5 5A"', '"0xA5"', "hex digits"),
        ('"A5 5A"', '""', "cannot be found"),
        ("int24", "int42", "int24"),
        ("word =", "bits = 30\nword =", "bits must be"),
        ("byte_order", "byteorder", "byte_order"),
    ],
)
def test_a_bad_layout_is_explained(tmp_path, old, new, message):
    (path := tmp_path / "a.toml").write_text(HOME_MADE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        amplifiers.get(path)
