-- Takes back abandoned tasks, makes up for lost messages, and removes the jobs that are due.

local MOST_AT_ONCE = 500
local grace = args.lease / 3

local function due(index, time, most)
  return redis.call('ZRANGE', index, '-inf', time, 'BYSCORE', 'LIMIT', 0, most or MOST_AT_ONCE)
end

-- When nobody has swept for a while, Redis was away, and no worker could renew its leases.
if now - (redis.call('HGET', TOTALS, 'swept') or now) > grace then
  for _, id in ipairs(due(LEASES, now + grace, -1)) do redis.call('ZADD', LEASES, now + grace, id) end
end
redis.call('HSET', TOTALS, 'swept', now)

-- With fewer messages than waiting tasks some were lost, and those tasks become the oldest.
-- A wrong guess costs one duplicate message.
for _, queue in ipairs(args.queues) do
  local missing = redis.call('ZCARD', waiting_key(queue)) - redis.call('LLEN', BROKER .. queue)
  if missing > 0 then
    for _, id in ipairs(due(waiting_key(queue), now - grace, math.min(missing, MOST_AT_ONCE))) do
      enqueue(load(id), queue)
    end
  end
end

for _, id in ipairs(due(LEASES, now)) do
  local task = load(id) -- a part is gone if a sibling has just failed the job
  if task then take_back(task, job_of(task), nil, args.error) end
end

for _, id in ipairs(due(ENDED, now)) do remove_job(load(id)) end
make_room(0, 0)
return answer()
