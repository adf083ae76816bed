-- What the health checks and the metrics show.

reply.workers = redis.call('ZRANGE', 'lsq:workers', '(' .. now, '+inf', 'BYSCORE')
reply.garbage = redis.call('SCARD', GARBAGE)
reply.running = redis.call('ZCARD', LEASES)
reply.waiting, reply.totals = {}, {}
for _, queue in ipairs(QUEUES) do reply.waiting[queue] = redis.call('ZCARD', waiting_key(queue)) end
local flat = redis.call('HGETALL', TOTALS)
for i = 1, #flat, 2 do reply.totals[flat[i]] = tonumber(flat[i + 1]) end
return answer()
