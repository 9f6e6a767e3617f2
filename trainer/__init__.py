"""Recordings to a model folder: readers, labels, ICA, methods, export, evaluation and the report."""
