import json
import socket

import pytest

from tests.trainer.made_up_recordings import state_run, task_run
from trainer.compare import compare
from trainer.recipes.recipe import Recipe
from trainer.simulator import save_recording
from trainer.validation.text import describe_comparison

TASK = ["--events", r"T1=$\left$,T2=right", "--window", "0.5:2"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two people whose codes mean opposite things."""
    folder = tmp_path_factory.mktemp("runs")
    for seed in range(4):
        codes = ("T1", "T2") if seed < 2 else ("T2", "T1")
        save_recording(task_run(seed, codes=codes), folder / f"p{seed // 2}_run{seed}.edf")
    return folder


def compared(cli, *arguments):
    result = cli("compare", *arguments, "--json")
    assert result.returncode == 0, result.stderr
    found = json.loads(result.stdout)
    for row in found["methods"]:
        del row["fit_s"]
    return found


def test_algorithms_stand_beside_the_peers_on_the_same_windows(runs, cli, tmp_path):
    plot = tmp_path / "scores.png"
    found = compared(cli, runs / "p0*", *TASK, "--methods", "gica", "--ica", "jade,none", "--plot", plot)
    assert [row["name"] for row in found["methods"]] == ["gica:ica=jade", "gica:ica=none", "csp-lda", "ts-lr"]
    assert all(row["n"] == 24 and row["above_chance"] for row in found["methods"])
    assert found["baseline"] in ("csp-lda", "ts-lr") and plot.read_bytes().startswith(b"\x89PNG")


def test_split_by_recording_is_within_people_and_by_subject_across_them(runs, cli):
    options = [runs, *TASK, "--subject", r"p(\d)_", "--methods", "ts-lr", "--no-peers", "--split"]
    within, across = (compared(cli, *options, split)["methods"][0] for split in ("recording", "subject"))
    assert (within["balanced_accuracy"], across["balanced_accuracy"]) == (1, 0)


def test_differences_are_paired_and_a_failing_method_spoils_no_other(runs, cli):
    methods = ["--methods", "ts-lr,ts-lr:band=30:45", "--methods", "gica:band=8:90"]  # the second adds
    found = compared(cli, runs / "p0*", *TASK, *methods, "--no-peers")
    good, deaf = found["methods"]
    assert good["difference_ci"] == [0, 0] and deaf["difference_ci"][1] < 0
    assert deaf["difference"] == pytest.approx(deaf["balanced_accuracy"] - 1)
    assert [failure["name"] for failure in found["failed"]] == ["gica:band=8:90"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--methods", "gica,nope"], "unknown method 'nope'"),
        (["--methods", "gica:ica"], "KEY=VALUE"),
        (["--methods", "gica", "--set", "reducer=pca"], "unknown setting 'reducer'"),
        (["--plot", "scores.docx"], ".png"),
        (["--calibrate", "500"], "less than --calibrate 500"),
        (["--band", "8:90"], "no method could be fitted"),
    ],
)
def test_bad_requests(runs, cli, arguments, message):
    result = cli("compare", runs / "p0*", *TASK, *arguments)
    assert result.returncode == 2 and message in result.stderr


@pytest.mark.slow
def test_processes_and_a_dask_cluster_give_the_same_scores(runs, cli):
    distributed = pytest.importorskip("distributed")
    options = [runs / "p0*", *TASK, "--methods", "gica", "--no-peers"]
    expected = compared(cli, *options, "--jobs", 1)
    assert compared(cli, *options, "--jobs", 2) == expected
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert compared(cli, *options, "--dask", cluster.scheduler_address) == expected
        assert cluster.scheduler.n_tasks >= 2


def test_a_scheduler_that_does_not_answer(runs, cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("trainer.validation.parallel._CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = cli("compare", runs / "p0*", *TASK, "--dask", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert result.returncode == 2 and "no Dask scheduler answers" in result.stderr


@pytest.mark.slow
def test_the_papers_two_tables():
    from trainer.simulator import Course, simulate_drive

    channels = [
        "Fp1",
        "Fp2",
        "F3",
        "Fz",
        "F4",
        "T7",
        "C3",
        "Cz",
        "C4",
        "T8",
        "P3",
        "Pz",
        "P4",
        "O1",
        "Oz",
        "O2",
    ]
    course = Course(((0, 0), (120, 0), (130, 1), (330, 1)))
    drives = {
        f"d{seed}": simulate_drive(seed, None, channels, 125.0, course=course).recording for seed in range(3)
    }
    result = compare(
        drives, Recipe(reaction_times="251,252:253", subject=r"d(\d)"), ["paper"], baselines=False, jobs=1
    )

    assert list(result["paper"]["channels"]["nwfe"]) == [*result["paper"]["channels"]["pca"]]
    assert set(result["paper"]["channels"]["nwfe"]) == {"Fz", "Cz", "T7", "Pz", "Oz", "ensemble"}
    for table in result["paper"].values():
        assert set(table) == {"sfs", "pca", "lda", "nwfe"}
        assert len({score for row in table.values() for score in row.values()}) > 3
    assert result["paper"]["components"]["nwfe"]["ensemble"] > 0.7
    assert "single components" in describe_comparison(result) and "simulated EEG" in describe_comparison(
        result
    )


def test_calibration_time_goes_unscored_for_every_method():
    drivers = {f"d{seed}": state_run(seed, seconds=70) for seed in range(3)}
    result = compare(
        drivers, Recipe(subject=r"d(\d)"), ["ensemble", "ts-lr"], baselines=False, calibrate=30, jobs=1
    )
    ensemble, peer = result["methods"]
    assert (ensemble["calibrated"], peer["calibrated"], result["warnings"]) == (True, False, [])
    assert ensemble["n"] == peer["n"] and peer["n"] + peer["unscored"] == 3 * 55
