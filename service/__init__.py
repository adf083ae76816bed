"""Internal: the HTTP API, the web page and the `lsq` command."""
