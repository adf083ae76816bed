"""Internal: the Hessian models, steps and acceptance rules that make up the methods."""
