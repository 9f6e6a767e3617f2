"""The ways to run an exported model, one block at a time."""
