"""The independent-component ensemble of Chuang, Lin, Ko, Jung and Lin, for mental states across people."""

from trainer.methods.ensemble.estimator import Ensemble
from trainer.methods.ensemble.paper import PAPER_VARIANTS

__all__ = ["PAPER_VARIANTS", "Ensemble"]
