"""Internal: the one definition of requests, results, jobs and errors."""
