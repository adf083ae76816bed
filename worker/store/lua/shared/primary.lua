-- Put before each script that only reads. A replica would run it, on jobs that may be out of date.

local replication = redis.pcall('INFO', 'replication')
if type(replication) == 'string' and replication:find('\nrole:slave') then
  return redis.error_reply('READONLY This server is a replica.')
end
