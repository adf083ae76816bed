-- Gives a worker the task whose turn it is. A message is only a ticket: there is one for each task
-- that waits, but the task that it names is not always the one that it gets.

local place = place_for(args.queue)

local function is_waiting(task) return redis.call('ZSCORE', waiting_key(task.queue), task.id) end

-- The same claim is made again when the answer to it was lost.
local function claimed_before(leased)
  for _, id in ipairs(leased) do
    local task = redis.pcall('HGET', record_key(id), 'claim') == args.claim and load(id)
    if task then return task end
  end
end

-- A turn at the short place is over in moments, so there it does not matter who else is running.
local function running_by_owner(leased)
  local running = {}
  for _, id in ipairs(place == 'long' and leased or {}) do
    local owner = ledger_entry(id)[1]
    running[owner] = (running[owner] or 0) + 1
  end
  return running
end

local function next_task(running)
  local mended = {} -- Mending may put a task in line again, and a script that never ends would stop Redis.
  while true do
    local line = line_in_turn(place, running)
    if not line then return nil end
    local id = redis.call('ZPOPMIN', line_key(line.queue, line.owner))[1]
    local task = load(id)
    local job = task and job_of(task)
    local is_sound = task and task.queue == line.queue and is_waiting(task) and is_due(task)
      and not (task.claim or task.output or is_damaged(task, job))
    if is_sound and not is_of_later_format(job) then return task, job end
    if not mended[id] then mend(id) end
    mended[id] = true
  end
end

local function claim_next(leased)
  -- An earlier release queues a task without putting it in line.
  if not redis.call('HGET', LEDGER, args.task) and redis.call('EXISTS', record_key(args.task)) == 1 then
    mend(args.task)
  end
  local task, job = next_task(running_by_owner(leased))
  if not task then return nil end
  take_turn(place, task.owner)
  redis.call('ZREM', waiting_key(task.queue), task.id)
  save(task, { claim = args.claim })
  save(job, { attempts = math.max(job.attempts, task.losses + 1) })
  if job.status == 'queued' then
    save(job, { started = now })
    set_status(job, 'running')
  end
  return task
end

local leased = redis.call('ZRANGE', LEASES, 0, -1)
local task = claimed_before(leased) or claim_next(leased)
if not task then return answer() end
local job = job_of(task)
redis.call('ZADD', LEASES, now + args.lease, task.id)

local function bundle(record, role)
  return record[role] and { record[role], tonumber(record[role .. '_bytes']) }
end

for _, part in ipairs(parts_of(task)) do report('outcomes', bundle(part, 'output') or cjson.null) end
reply.task = task.id
reply.queue = task.queue
reply.job_input = bundle(job, 'input')
reply.source_bytes = tonumber(job.source_bytes or job.input_bytes)
reply.part_input = task.job and bundle(task, 'input')
reply.dataset, reply.segments, reply.fills = job.dataset, tonumber(job.segments), job.fills
reply.time_limit = tonumber(job.time_limit)
reply.elapsed = now - job.started
return answer(nil, is_small(task, 'input') and redis.call('HGETALL', bundle_key(task.input)))
