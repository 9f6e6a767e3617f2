"""The table of methods. Adding one is one file and one row."""

import importlib
from typing import TYPE_CHECKING

from firmware_bridge.settings import choose

if TYPE_CHECKING:
    from trainer.methods.base import Method

METHODS = {
    "auto": "auto:Auto",
    "ensemble": "ensemble:Ensemble",
    "gica": "gica:GenerativeICA",
    "mgica": "mgica:MixtureICA",
    "psd-svm": "psd_svm:SpectrumSVM",
    "cica": "cica:ConstrainedICA",
    "rice": "rice:RecursiveElimination",
    "pnn": "pnn:PNN",
    "csp-lda": "peers:CspLda",  # the two peers are for `compare`, and do not export
    "ts-lr": "peers:TangentLogistic",
}


def method_class(name: str) -> "type[Method]":
    choose(name, METHODS, "method")
    module, _, attribute = METHODS[name].partition(":")
    return getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
