"""Internal: factorisations, the linearisations built on them, and covariance."""
