"""Internal: data sets as a worker uses them."""
