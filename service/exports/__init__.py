"""A result as a file: .mat, .npz, .csv or .txt."""
