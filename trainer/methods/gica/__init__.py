"""Generative ICA and its mixtures (Chiappa and Barber, "EEG Classification using Generative ICA")."""
