"""The thresholds that several solvers and the search share. Any other stands where it is used."""

# Relative. Two solves whose objectives are this close have found one minimum, or equally good ones.
SAME_OBJECTIVE = 1e-6
RUNAWAY_GROWTH = 1e4  # of a parameter that the data do not hold, beyond its usual size
# Relative, of a parameter at two minima.
SAME_VALUE = 1e-4
