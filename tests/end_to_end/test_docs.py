"""The manual is true: its commands run as written, its flags exist, and its links lead somewhere."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import click
import pytest

import icaedge
from icaedge import cli

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("models/*.md")])
# Installing is test_install.py's job, and a benchmark takes minutes.
NOT_RUN = re.compile(r"^(make|pip|uv|git|cd|\.|python3? -m (venv|benchmarks\.)|python models/)\b|^\. ", re.M)


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def script(page):
    return "".join(
        f"python - <<'END'\n{text}END\n" if language == "python" else text
        for language, text in blocks(page, "sh", "python")
        if language == "python" or not NOT_RUN.search(text)
    )


def page_id(page):
    return str(page.relative_to(ROOT))


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.skipif(os.name != "posix", reason="the manual's commands are for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if script(page)], ids=page_id)
def test_a_pages_commands_run_in_order_in_an_empty_folder(page, tmp_path, request):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    if "ICAEDGE_DATA" in script(page):
        environment["ICAEDGE_DATA"] = str(request.getfixturevalue("data"))
    (folder := tmp_path / "empty").mkdir()
    with open(tmp_path / "log", "wb") as log:
        options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "start_new_session": True}
        shell = subprocess.Popen(["bash", "-exc", script(page)], cwd=folder, env=environment, **options)
    try:
        assert shell.wait(550) == 0, (tmp_path / "log").read_text()[-3000:]
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_every_command_flag_and_benchmark_that_a_page_shows_exists(page):
    """This covers the commands that need hardware too."""
    text = "".join(text for _, text in blocks(page, "sh", "text")).replace("\\\n", " ")
    for name, rest in re.findall(r"(?:^|bin/|sudo )icaedge ([a-z][a-z-]+)(.*)", text, re.M):
        command = cli.cli.get_command(click.Context(cli.cli), name)
        assert command, name
        known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        used = {word.partition("=")[0] for word in shlex.split(rest, comments=True) if word.startswith("--")}
        assert used <= known | {"--help"}, name
    for module in re.findall(r"-m (benchmarks\.\w+)", page.read_text(encoding="utf-8")):
        assert list(ROOT.glob(module.replace(".", "/") + ".py")) or (ROOT / module.replace(".", "/")).is_dir()


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}, anchor


def test_the_python_page_names_the_whole_public_api():
    table = re.findall(r"^\| `(\w+)", (ROOT / "docs/python.md").read_text().partition("\n## ")[0], re.M)
    assert sorted(table) == sorted(icaedge.__all__)
    assert all(getattr(icaedge, name) for name in table)
