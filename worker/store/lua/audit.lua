-- One step of an endless round through the records and the ledger, which all workers share.
-- It pauses between steps, except while they find something to mend.

local AUDIT, KEYS_AT_ONCE = 'lsq:audit', 300

local round = as_table(redis.call('HGETALL', AUDIT))
if now - (round.paused or 0) < args.pause and now >= tonumber(round.paused or 0) then return answer() end

local records = redis.call('SCAN', round.records or 0, 'MATCH', record_key('*'), 'COUNT', KEYS_AT_ONCE)
for _, key in ipairs(records[2]) do mend(key:sub(#record_key('') + 1)) end

local entries = redis.call('HSCAN', LEDGER, round.ledger or 0, 'COUNT', KEYS_AT_ONCE)
for id in pairs(as_table(entries[2])) do
  if redis.call('EXISTS', record_key(id)) == 0 then mend(id) end
end

redis.call('HSET', AUDIT, 'records', records[1], 'ledger', entries[1], 'paused', reply.mended and 0 or now)
return answer()
