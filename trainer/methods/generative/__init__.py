"""The mathematics of generative ICA (Chiappa and Barber, "EEG Classification using Generative ICA")."""
