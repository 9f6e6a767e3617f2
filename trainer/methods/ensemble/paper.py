"""The settings that give the paper's method, and the variants in its two tables."""

from typing import Any

from trainer.methods.ensemble.reducers import REDUCERS

PAPER_SETTINGS: dict[str, Any] = {
    "lateral": False,
    "tangent": False,
    "relative": False,
    "dimensions": 1,
    "vote": "hard",
}
PAPER_VARIANTS = {
    (reducer, source): {**PAPER_SETTINGS, "source": source, "reducer": reducer}
    for source in ("channels", "components")
    for reducer in REDUCERS
}
