"""The independent-component ensemble of Chuang, Lin, Ko, Jung and Lin, for mental states across people."""

from trainer.methods.ensemble.estimator import Ensemble

__all__ = ["Ensemble"]
