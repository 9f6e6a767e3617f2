"""Train ICA-based EEG classifiers on a workstation and run them on a Raspberry Pi."""
