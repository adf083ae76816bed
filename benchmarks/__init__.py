"""Speed, memory and accuracy, measured beside a peer. Run one with `python -m benchmarks.NAME`."""
