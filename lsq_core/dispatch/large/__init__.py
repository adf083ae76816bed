"""Internal: fits on a data set that is too large for one worker."""
