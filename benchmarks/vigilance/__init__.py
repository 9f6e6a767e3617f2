"""The figures of the ready models `drowsiness` and `eye-closure`."""
