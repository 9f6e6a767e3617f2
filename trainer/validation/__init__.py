"""How good a model is: splits, predictions as a device would make them, and scores with intervals."""
