"""A fitted pipeline to a model folder, written only if its float64, ONNX and integer forms agree."""

from trainer.export.folder import Export, check_destination, export_model

__all__ = ["Export", "check_destination", "export_model"]
