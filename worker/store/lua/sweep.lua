-- Takes back abandoned tasks, makes up for lost messages, and removes the jobs and data sets that are due.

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

-- With fewer messages than waiting tasks, some were lost. A wrong guess costs one spare message.
for _, queues in pairs(QUEUES_OF) do
  local missing = 0
  for _, queue in ipairs(queues) do
    missing = missing + redis.call('ZCARD', waiting_key(queue)) - redis.call('LLEN', BROKER .. queue)
  end
  missing = math.min(missing, MOST_AT_ONCE)
  for _, queue in ipairs(queues) do
    for _, id in ipairs(missing > 0 and due(waiting_key(queue), now - grace, missing) or {}) do
      send(id, queue)
      mend(id)
      missing = missing - 1
    end
  end
end

for _, id in ipairs(due(LEASES, now)) do
  local task = mend(id)
  if task and task.claim and not task.finished then take_back(task, job_of(task), nil, args.error) end
end

for _, id in ipairs(due(ENDED, now)) do
  local job = load(id)
  if job and is_expired(job) then
    remove_job(job)
  else
    redis.call('ZREM', ENDED, id)
    mend(id)
  end
end

for _, id in ipairs(due(EXPIRY, now)) do
  if not is_in_use(id) then destroy_dataset(id) end
end
for folder, id in pairs(as_table(redis.call('HGETALL', LOOSE))) do
  if redis.pcall('HGET', record_key(id), 'claim') ~= folder:match('%x+$') then throw_away(folder) end
end
-- Files are deleted by a worker's child, since the storage may be slow.
if redis.call('EXISTS', GARBAGE) == 1 and redis.call('SET', 'lsq:datasets:tidying', 1, 'NX', 'PX', math.ceil(args.lease)) then
  push(TIDY_TASK, 'short')
end

make_room(read_terms(), false, 0, room_in_redis())
return answer()
