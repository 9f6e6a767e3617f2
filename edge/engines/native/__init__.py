"""The native engine: the C kernel, compiled for this machine and called through ctypes."""
