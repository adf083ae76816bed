"""Internal: what surrounds a method: its task, its stopping rules, and checks of its answer."""
