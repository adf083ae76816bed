"""Internal: what is fitted. Everything above asks a `Model`, and never a formula."""
