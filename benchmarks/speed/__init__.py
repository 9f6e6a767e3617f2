"""Time and memory of the runtime, as ratios against peers in the same run: `python -m benchmarks.speed`."""
