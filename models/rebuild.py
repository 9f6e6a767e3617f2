"""Rebuild the ready models from their recipes: `python models/rebuild.py [NAME ...]`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
NAMES = ("drowsiness", "eye-closure", "workload", "drowsiness-simulated")


def icaedge(*arguments: str | Path) -> None:
    if code := subprocess.run([sys.executable, "-m", "icaedge", *arguments]).returncode:
        raise SystemExit(code)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        raise SystemExit(f"no ready model is called {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    os.environ.setdefault("ICAEDGE_DATA", str(HERE.parents[1] / "shared" / "data"))
    with tempfile.TemporaryDirectory() as drives:
        os.environ["ICAEDGE_DRIVES"] = drives
        for name in names or NAMES:
            if name == "drowsiness-simulated":
                icaedge("simulate", drives, "--drivers", "8", "--minutes", "10", "--device", "cyton-daisy")
            icaedge("train", "--recipe", HERE / "recipes" / f"{name}.toml", "--out", HERE / name)


if __name__ == "__main__":
    main(sys.argv[1:])
