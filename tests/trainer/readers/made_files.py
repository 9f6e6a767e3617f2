"""Small recordings with known contents, written by other people's libraries or byte by byte."""

import datetime
import struct

import edfio
import mne
import numpy as np

NAMES = ["Fp1", "Fp2", "C3", "C4", "O1", "O2"]


def waves(channels=6, samples=2000, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (channels, samples)).round(2)


def write_edf(path, rows, labels=NAMES, rate=200, unit="uV", annotations=None, extra=()):
    wide = path.suffix == ".bdf"
    file, signal = (edfio.Bdf, edfio.BdfSignal) if wide else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(row, rate, label=name, physical_dimension=unit) for name, row in zip(labels, rows, strict=True)
    ]
    marks = None if annotations is None else [edfio.EdfAnnotation(*mark) for mark in annotations]
    file([*signals, *extra], annotations=marks).write(path)
    return path


def patched(path, offset, text):
    data = bytearray(path.read_bytes())
    data[offset : offset + len(text)] = text
    path.write_bytes(data)
    return path


def raw_array(rows, labels=NAMES, rate=200, types="eeg"):
    return mne.io.RawArray(rows * 1e-6, mne.create_info(list(labels), rate, types), verbose="error")


def csv_text(columns, delimiter=",", header=True):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return "\n".join([*([delimiter.join(columns)] if header else []), *rows]) + "\n"


def write_csv(path, columns, **options):
    path.write_text(csv_text(columns, **options), encoding="utf-8")
    return path


def write_xdf(path, streams, closed=True):
    """Each stream is (name, type, rate, times, rows or strings, labels)."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, times, values, labels) in enumerate(streams, start=1):
        text, key = isinstance(values, list), struct.pack("<I", number)
        channels = "".join(
            f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
        )
        data += chunk(
            2,
            key
            + f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{'string' if text else 'double64'}"
            f"</channel_format><desc><channels>{channels}</channels></desc></info>".encode(),
        )
        packed = (
            [bytes([1, len(value)]) + value.encode() for value in values]
            if text
            else [column.tobytes() for column in values.T]
        )
        samples = b"".join(b"\x08" + struct.pack("<d", t) + v for t, v in zip(times, packed, strict=True))
        data += chunk(3, key + b"\x04" + struct.pack("<I", len(times)) + samples)
        data += chunk(4, key + struct.pack("<dd", times[0], 0.0))
        data += chunk(6, key + b"<info><sample_count>0</sample_count></info>") * closed
    path.write_bytes(data)
    return path


def write_gdf(path, rows, labels, rate, events, version=1, unit="uV"):
    """GDF 1.25 or 2.20, 16 bits of 0.1 µV, one-second records; events are (sample, code)."""
    n, records = len(labels), rows.shape[1] // rate
    step, unit_code = {"uV": (0.1, 4275), "mV": (1e-4, 4274), "nV": (100, 4276)}[unit]
    if version == 1:
        header = b"GDF 1.25" + b"X X".ljust(80) + b" " * 80 + b"2020010112000000"
        header += struct.pack("<q", 256 * (n + 1)) + bytes(44)
        units, ranges = unit.encode().ljust(8) * n, "ddqq"
        table = b"\x01" + rate.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        header = b"GDF 2.20" + b"X X".ljust(66) + bytes(110) + struct.pack("<H", n + 1) + bytes(50)
        units, ranges = bytes(6 * n) + struct.pack("<H", unit_code) * n, "dddd"
        table = b"\x01" + len(events).to_bytes(3, "little") + struct.pack("<f", rate)
    header += struct.pack("<qIII", records, 1, 1, n)
    header += b"".join(label.encode().ljust(16) for label in labels) + b" " * 80 * n + units
    for code, value in zip(ranges, (-32768 * step, 32767 * step, -32768, 32767), strict=True):
        header += struct.pack(f"<{code}", value) * n
    header += b" " * 80 * n + struct.pack("<i", rate) * n + struct.pack("<i", 3) * n + bytes(32 * n)
    counts = np.round(rows * 10).astype("<i2").reshape(n, records, rate).transpose(1, 0, 2)
    table += b"".join(struct.pack("<I", sample + 1) for sample, _ in events)
    path.write_bytes(
        header + counts.tobytes() + table + b"".join(struct.pack("<H", code) for _, code in events)
    )
    return path


def write_cnt(path, rows, labels, rate, events=(), bits=32, counted=True):
    """Neuroscan: a header of 900 bytes, 75 for each electrode, counts of 0.1 µV, and events (sample, code)."""
    n, length = rows.shape
    counts = np.round(rows.T * 10).astype(f"<i{bits // 8}").tobytes()
    start, header = 900 + 75 * n, bytearray(900 + 75 * n)
    header[:11], header[225:243] = b"Version 3.0", b"01/02/20\0\00010:00:00"
    struct.pack_into("<H4xH", header, 370, n, rate)
    struct.pack_into("<i", header, 864, length * counted)
    struct.pack_into("<ifi", header, 886, start + len(counts), length / rate, 1)
    for index, label in enumerate(labels):
        at = 900 + 75 * index
        header[at : at + len(label)] = label.encode()
        struct.pack_into("<ff", header, at + 19, np.cos(index) * (index + 1), np.sin(index) * (index + 1))
        struct.pack_into("<f8xf", header, at + 59, 204.8, 0.1)
    table = b"".join(
        struct.pack("<HBBi", code, 0, 0, start + (at + 1) * n * bits // 8) for at, code in events
    )
    path.write_bytes(header + counts + struct.pack("<Bii", 1, len(table), 0) + table)
    return path


def write_mff(path, rows, rate, events):
    """A HydroCel net of 32 electrodes and its reference, through EGI's own library; events are (seconds, code)."""
    from mffpy import Writer
    from mffpy.bin_writer import BinWriter

    began = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    writer, signal = Writer(str(path)), BinWriter(rate)
    signal.add_block(rows.astype(np.float32))
    writer.addxml("fileInfo", recordTime=began)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    marks = [
        {"beginTime": began + datetime.timedelta(seconds=s), "duration": 1000, "code": c} for s, c in events
    ]
    writer.addxml("eventTrack", filename="Events_cues.xml", name="cues", trackType="EVNT", events=marks)
    writer.write()
    return path


def write_xlsx(path, **sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def cyton_table(seconds=8, seed=0):
    """BrainFlow's 24 rows for a Cyton, with its offsets of tens of mV."""
    length = round(250 * seconds)
    table = np.zeros((24, length))
    table[0], table[12], table[22] = np.arange(length) % 256, 192, 1.7e9 + np.arange(length) / 250
    table[1:9] = waves(8, length, seed) + np.linspace(-40_000, 45_000, 8).round()[:, None]
    return table


def write_openbci(path, table):
    """As the GUI of 2023 saves it."""
    pins = [f"Digital Channel {n} (D{pin})" for n, pin in enumerate((11, 12, 13, 17, 18))]
    names = [
        "Sample Index",
        *(f"EXG Channel {n}" for n in range(8)),
        *(f"Accel Channel {n}" for n in range(3)),
    ]
    names += ["Not Used", *pins[:4], "Not Used", pins[4], *(f"Analog Channel {n}" for n in range(3))]
    header = "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n" + ", ".join(
        [*names, "Timestamp", "Marker Channel"]
    )
    np.savetxt(path, table.T, "%.3f", ", ", header=header, comments="")
    return path
