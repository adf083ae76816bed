"""Internal: jobs in Redis, in stored format 1. Each change of a job is one Lua script."""
