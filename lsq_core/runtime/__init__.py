"""Internal: how work runs: deadlines and cancellation, threads, and compilation."""
