"""The table of methods. Adding one is one file and one row."""

import importlib
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from firmware_bridge.support.settings import choose
from trainer.methods.base import Method

METHODS = {
    "auto": "auto:Auto",
    "ensemble": "ensemble:Ensemble",
    "vigilance": "vigilance:Vigilance",
    "gica": "gica.estimator:GenerativeICA",
    "mgica": "gica.mgica:MixtureICA",
    "psd-svm": "psd_svm:SpectrumSVM",
    "cica": "cica:ConstrainedICA",
    "rice": "rice:RecursiveElimination",
    "pnn": "pnn:PNN",
    "csp-lda": "baselines:CspLda",  # the two baselines are for `compare`, and do not export
    "ts-lr": "baselines:TangentLogistic",
}


def method_class(name: str) -> type[Method]:
    choose(name, METHODS, "method")
    module, _, attribute = METHODS[name].partition(":")
    return getattr(importlib.import_module(f"{__name__}.{module}"), attribute)


def estimator(method: str, *, rate_hz: float, channels: Sequence[str], **settings: Any) -> Method:
    """A method as a scikit-learn classifier of unfiltered (epochs, channels, samples) microvolts."""
    kind = method_class(method)
    for key in settings:
        choose(key, [field.name for field in fields(kind) if field.init], f"setting of {method}")
    return kind(rate_hz=rate_hz, channels=tuple(channels), **settings)
