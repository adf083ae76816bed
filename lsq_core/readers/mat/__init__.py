"""Internal: the files that MATLAB and Octave save."""
