"""Internal: finds the header, the rows and the numbers among the cells of text or a sheet."""
