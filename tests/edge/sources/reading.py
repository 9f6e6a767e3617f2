"""Reading a source, and a command's lines, for the tests of every kind."""

import json

from tests.edge.alpha_driver import until


def read_samples(source, count):
    """Chunks, until they hold or have lost `count` samples."""
    chunks = []
    until(
        lambda: sum(chunk.samples_uv.shape[1] + chunk.lost for chunk in chunks) >= count,
        lambda: chunks.extend(source.read(32)),
    )
    return chunks


def lines(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def from_a_capture(cli, folder, model, amplifier, samples_uv):
    """The lines that `run` gives for these samples, as the amplifier's own bytes in a file."""
    (folder / "capture.raw").write_bytes(amplifier.encode(samples_uv))
    return lines(cli("run", model, "--capture", folder / "capture.raw", "--device", amplifier.name))


def assert_monitored_as_from_a_capture(cli, folder, model, amplifier, samples_uv, *flags):
    """`monitor` with these flags, whose source must send these samples, decides what `run` does from their bytes."""
    wanted = decided(from_a_capture(cli, folder, model, amplifier, samples_uv))
    del wanted[-len(wanted) // 3 :]  # a slow start uses up some of --seconds
    assert sum(state == "ok" for state, *_ in wanted) > len(wanted) / 2
    seconds = samples_uv.shape[1] / amplifier.rate_hz
    assert decided(lines(cli("monitor", model, *flags, "--seconds", seconds)))[: len(wanted)] == wanted


def decided(lines):
    """What was decided, without the times, which a slow start moves."""
    return [(line["state"], line["label"], line.get("p")) for line in lines if line["state"] != "no_signal"]
