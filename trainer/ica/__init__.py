"""Independent component analysis: one table of algorithms behind one function, `fit_ica`."""

from trainer.ica.unmixing import ALGORITHMS, Unmixing, check_algorithm, fit_ica
from trainer.ica.whitening import whiten

__all__ = ["ALGORITHMS", "Unmixing", "check_algorithm", "fit_ica", "whiten"]
