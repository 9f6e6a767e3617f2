"""Headers that promise too much, read in a process that may not have much memory."""

import gzip
import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from tests.trainer.readers.made_files import patched, waves, write_edf, write_gdf

CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from firmware_bridge.support.errors import InputError
from trainer.readers import read_recording
for path in sys.argv[1:]:
    try:
        print(json.dumps(f"{read_recording(path).samples_uv.shape[1]} samples"))
    except InputError as error:
        print(json.dumps(str(error)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit and sparse files")
def test_inflated_headers_are_dealt_with_under_a_memory_cap(tmp_path):
    def edf(name, offset, text):
        return patched(write_edf(tmp_path / name, waves()), offset, text)

    def grown(path):
        os.truncate(path, 2**34)
        return path

    def written(name, data):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (900, 1000, 1000)}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("X.npy", header.getvalue())
    savemat(tmp_path / "a.set", {"EEG": {"data": "a.fdt", "nbchan": 2, "pnts": 1e12, "srate": 100}})
    written("a.fdt", waves(500, 2).astype("<f4").tobytes())
    vhdr = b"[Common Infos]\nDataFile=v.eeg\nNumberOfChannels=%d\nSamplingInterval=100\n"
    grown(written("v.eeg", b""))
    gdf = write_gdf(tmp_path / "a.gdf", waves(1), ["Cz"], 200, [])
    expected = {
        edf("records.edf", 236, b"99999999"): "2000 samples",
        edf("signals.edf", 252, b"9999"): "9,999 channels and the limit is 1024",
        edf("record.edf", 256 + 6 * 216, b"99999999"): "Hz",
        edf("slow.edf", 244, b"99999999"): "hours and the limit is 72",
        grown(edf("long.edf", 236, b"-1      ")): "hours and the limit is 72",
        written("a.edf.gz", gzip.compress(edf("z.edf", 236, b"99999999").read_bytes())): "limit is 72",
        tmp_path / "a.npz": "too short to hold it",
        tmp_path / "a.set": "500 samples",
        written("wide.vhdr", vhdr % 10**9): "limit is 1024",
        written("long.vhdr", vhdr % 64): "limit is 1,000,000,000",
        patched(gdf, 236, (2**40).to_bytes(8, "little")): "more records than the file has bytes",
        grown(written("a.csv", b"C3,C4\n" + b"1.5,2.5\n" * 1000)): "limit is 1,000,000,000",
        written("line.csv", b"1," * 10**6): "one sample a row",
        written("a.xdf", b"XDF:\x08" + (2**40).to_bytes(8, "little") + b"\x02\x00\x01\0\0\0<info>"): "a.xdf",
    }
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *expected], capture_output=True, text=True, check=True
    )
    answers = [json.loads(line) for line in run.stdout.splitlines()]
    assert [
        answer for answer, part in zip(answers, expected.values(), strict=True) if part not in answer
    ] == []
