"""Where decisions go: the terminal, a buzzer, a broker, a bus, a browser, the disk."""
