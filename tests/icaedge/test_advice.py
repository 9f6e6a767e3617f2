"""Each refusal's advice is followed, and the command then works."""

import re
import shlex

import numpy as np
import pytest

from edge.sources.channel_map import check_fit
from edge.streaming.model import load
from firmware_bridge import amplifiers
from tests.edge.frontend.signals import CYTON, DAISY, MUSE, simulated_head
from tests.trainer.readers.made_files import (
    cyton_table,
    waves,
    write_csv,
    write_edf,
    write_openbci,
    write_xdf,
)

FILES = "--files 'a*=a,b*=b'"
QUICK = "--method psd-svm --split none --out model"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    cues = [(1 + n, None, "LR"[n % 2]) for n in range(10)]
    for seed, name in enumerate("ab"):
        head, table = simulated_head(DAISY, 250, 12, 2 * seed), cyton_table(12, seed)
        table[1:9] = head[:8] + 20_000
        write_openbci(folder / f"{name}.txt", table)
        write_edf(folder / f"{name}.edf", head[:8], CYTON, 250, annotations=cues)
        write_edf(folder / f"{name}_frontal.edf", head[8:12], DAISY[8:12], 250)
        write_edf(folder / f"{name}_numbered.edf", head[:6], [f"Ch{n}" for n in range(6)], 250)
        write_edf(folder / f"{name}_fewer.edf", head[:7], CYTON[:7], 250)
        write_edf(folder / f"{name}_renamed.edf", head[:8], [*CYTON[:7], "Oz"], 250)
        write_edf(folder / f"{name}_fast.edf", waves(2, 12 * 4096, seed), CYTON[:2], 4096)
        write_edf(folder / f"{name}_noise.edf", waves(8, 3000, seed), CYTON, 250, annotations=[(8, 4, name)])
        (folder / f"{name}_labels.csv").write_text(f"start,end,label\n0,12,{name}\n")
    write_csv(folder / "no_rate.csv", {"C3": waves()[0]})
    write_csv(folder / "no_unit.csv", {"C3": waves()[0] / 1000})
    write_edf(folder / "counts.edf", waves(), unit="counts")
    write_edf(folder / "heart.edf", waves(1), ["ECG"])
    times = np.arange(2000) / 200
    write_xdf(folder / "two.xdf", [(name, "EEG", 200, times, waves(2), CYTON[:2]) for name in ("one", "two")])
    (folder / "late.csv").write_text("start,end,label\n0,6000,a\n6000,12000,b\n")
    (folder / "late_mended.csv").write_text("start (ms),end (ms),label\n0,6000,a\n6000,12000,b\n")
    (folder / "ratings.csv").write_text("time,rating\n6,5.5\n12,6.5\n")
    return folder


@pytest.fixture
def run(folder, cli, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda line: cli(*shlex.split(line + f" {QUICK}" * line.startswith("train")))


def follow(run, command, advice, mended):
    """`mended` is added to the command, or with `=>` replaces a part of it."""
    refused = run(command)
    assert refused.returncode == 2 and advice in refused.stderr.partition("error: ")[2], refused.stderr
    known = run(f"{command.split()[0]} --help").stdout
    for flag in re.findall(r"(?<!later with )--[a-z-]+", refused.stderr.partition("error: ")[2]):
        assert flag in known, refused.stderr
    old, arrow, new = mended.partition(" => ")
    result = run(command.replace(old, new) if arrow else f"{command} {mended}")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("command", "advice", "mended"),
    [
        ("inspect no_rate.csv", "--rate", "--rate 200"),
        ("inspect no_unit.csv --rate 200", "--unit V, mV", "--unit mV"),
        ("inspect counts.edf", "give its unit with --unit", "--unit uV"),
        ("inspect heart.edf", "--montage OLD=NEW", "--montage ECG=Cz"),
        ("inspect two.xdf", "by name or number with --stream", "--stream two"),
        ("inspect two.xdf", "by name or number with --stream", "--stream 2"),
        ("inspect a.txt --montage C3,C4", "with - for an unused", "C3,C4 => C3,C4,-,-,-,-,-,-"),
        ("inspect a.edf --montage C3=Cz,O1", "OLD=NEW,OLD=NEW", ",O1 => ,O1=Oz"),
    ],
)
def test_advice_on_reading(run, command, advice, mended):
    follow(run, command, advice, mended)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "advice", "mended"),
    [
        ("a.edf b.edf", "--files", FILES),
        ("a.edf --events L,R", "as in --window 0.5:3.5", "--window 0:1"),
        ("a.edf --events 1,2 --window 0:1", "events found: L, R", "1,2 => L,R"),
        (f"a.edf b.edf {FILES} --window 0:2", "as in --window 2", "0:2 => 2"),
        (f"a.edf b.edf {FILES} --window 4", "shorten --window", "window 4 => window 2"),
        (f"a.edf b.edf {FILES} --subject '^.'", "needs brackets", "^. => ^(.)"),
        (f"a.edf b.edf {FILES} --device cyton --resample 128", "drop --resample", "--resample 128 => "),
        (f"a_fast.edf b_fast.edf {FILES}", "or --resample 250", "--resample 250"),
        (f"a.edf b_fewer.edf {FILES}", "--channels", "--channels C3,C4,O1"),
        (f"a.edf b_renamed.edf {FILES}", "--montage OLD=NEW", "--montage Oz=O2"),
        (f"a.txt b.txt {FILES} --channels C3,C4", "--montage", "--montage cyton"),
        (f"a.edf b.edf {FILES} --device thinkgear --channels Fp1,O1", "name fewer", "Fp1,O1 => Fp1"),
        ("a.edf b.edf --intervals a_labels.csv", "{name}_labels.csv", "a_labels => {name}_labels"),
        ("a.edf --intervals late.csv --window 1", "heading says (ms)", "late => late_mended"),
        ("a.edf --ratings ratings.csv --window 1", "set --thresholds", "--thresholds 5.5:6.5"),
    ],
)
def test_advice_on_training(run, command, advice, mended):
    follow(run, f"train {command}", advice, mended)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "advice", "mended", "wiring"),
    [
        ("?_numbered.edf", "--montage", "--montage Fp1,Fp2,C3,C4,-,O1", None),
        ("?_frontal.edf", "--channels (and later with --wiring)", "--channels F3,F4", "F3,F4"),
    ],
)
def test_advice_on_a_device_gives_a_model_that_runs_on_it(run, files, advice, mended, wiring):
    follow(run, f"train {files} {FILES} --device cyton", advice, mended)
    model = load("model")
    assert len(check_fit(model, amplifiers.get("cyton", wiring=wiring)).rows) == len(model.card.channels)


@pytest.mark.slow
def test_a_cytons_file_takes_the_names_of_its_device_and_seconds_of_it_give_a_model(run, cli):
    assert (
        cli("train", "a.txt", "b.txt", *shlex.split(FILES), "--device=cyton", "--out=model").returncode == 0
    )
    assert check_fit(load("model"), amplifiers.get("cyton")).rows == list(range(8))
    assert run("evaluate model a.txt b.txt").returncode == 0


@pytest.mark.parametrize("more", ["", "--resample 250", "--device muse"])
def test_a_row_a_second_is_traced_to_the_apps_recording_interval(run, folder, more):
    stamps = [f"2024-03-01 10:{n // 60:02}:{n % 60:02}.000" for n in range(200)]
    raw = {f"RAW_{name}": row + 800 for name, row in zip(MUSE, waves(4, 200), strict=True)}
    write_csv(folder / "a_slow.csv", {"TimeStamp": stamps} | raw)
    refused = run(f"train a_slow.csv {FILES} {more}")
    assert refused.returncode == 2 and "recording interval" in refused.stderr, refused.stderr


@pytest.mark.slow
def test_advice_on_evaluating(run):
    assert run(f"train a.edf b.edf {FILES}").returncode == 0
    follow(run, "evaluate model a.txt b.txt", "Name them with --montage", "--montage cyton")
    follow(run, "evaluate model a_renamed.edf", "--montage OLD=NEW", "--montage Oz=O2")
    follow(run, "evaluate model a.edf --files 'a*=x'", "the model's class names", "=x => =a")
    follow(
        run, "evaluate model a_noise.edf --events a --window 2", "--skip-check", "--skip-check head,wiring"
    )
    follow(
        run,
        "evaluate eye-closure a_numbered.edf --files 'a*=open'",
        "--montage",
        "--montage Fp1,Fp2,C3,C4,O1,O2",
    )
    assert run("evaluate model a.txt b.txt --device cyton").returncode == 0
