-- Records. `load` gives a whole one or none, so no other code need allow for a missing field.

local HAS_ENDED = { succeeded = true, failed = true, cancelled = true }
local DAMAGED = cjson.encode({
  code = 'internal_error',
  detail = 'Redis has lost a part of this job, as it may when it crashes or evicts keys. Send the job again.',
})

local JOB_NUMBERS = {
  format = FORMAT, order = 0, created = now, ttl = 7 * 24 * 3600 * 1000, time_limit = 600, attempts = 0, losses = 0,
}
local BATCH_NUMBERS = { open_parts = 0, done = 0, total = 0 }
local PART_NUMBERS = { size = 0, done = 0, losses = 0 }

local function status_of(job)
  if HAS_ENDED[job.status] then return job.status end
  if job.finished then return job.error and 'failed' or job.output and not job.cancel and 'succeeded' or 'cancelled' end
  return (job.claim or job.parts) and 'running' or 'queued'
end

local function queue_holding(id)
  for _, queue in ipairs(QUEUES) do
    if redis.call('ZSCORE', waiting_key(queue), id) then return queue end
  end
end

-- Fills in what a record lacks, in memory. Returns those fields.
local function complete(task, job)
  local lacking = {}
  local function set(name, value)
    if task[name] ~= value then task[name], lacking[name] = value, value end
  end
  local function need(numbers)
    for name, value in pairs(numbers) do
      if not tonumber(task[name]) then set(name, tostring(value)) end
    end
  end
  for _, role in ipairs(ROLES) do
    if task[role] then need({ [role .. '_bytes'] = SMALL_BYTES + 1 }) end
  end
  if job then
    task.owner = job.owner
    set('job', job.id)
    set('queue', 'batch')
    need(PART_NUMBERS)
    return lacking
  end
  need(JOB_NUMBERS)
  set('owner', task.owner or ledger_entry(task.id)[1])
  set('kind', task.kind or 'linear')
  set('queue', task.queue or queue_holding(task.id) or 'long')
  set('status', status_of(task))
  if task.parts then need(BATCH_NUMBERS) end
  if task.status == 'running' then need({ started = now }) end
  if task.status == 'failed' then set('error', task.error or DAMAGED) end
  if HAS_ENDED[task.status] then
    need({ finished = now })
    need({ expires = task.finished + task.ttl })
  end
  return lacking
end

-- Returns the record and the fields that it lacked. A job with no owner is as good as missing, and so
-- is a part that no job waits for.
local function load(id, job)
  local flat = redis.pcall('HGETALL', record_key(id))
  if #flat == 0 then return nil end
  local job_id, number = id:match('^([^.]*)%.(%d+)$')
  if job_id then
    job = job or load(job_id)
    if not job or job.finished or tonumber(number) > tonumber(job.parts or 0) then return nil end
  end
  local task = as_table(flat)
  task.id = id
  local lacking = complete(task, job)
  if not task.owner then return nil end
  return task, lacking
end

-- Sets fields in Redis and in `record`. The value false removes a field.
local function save(record, fields)
  local set, unset = {}, {}
  for name, value in pairs(fields) do
    record[name] = value and tostring(value) or nil
    if value then
      table.insert(set, name)
      table.insert(set, record[name])
    else
      table.insert(unset, name)
    end
  end
  if #set > 0 then redis.call('HSET', record_key(record.id), unpack(set)) end
  if #unset > 0 then redis.call('HDEL', record_key(record.id), unpack(unset)) end
end

local function is_expired(job) return job.finished and tonumber(job.expires) <= now end

local function owned_job(id)
  local job = load(id)
  if job and not (job.job or job.fills) and job.owner == args.owner and not is_expired(job) then return job end
end

local function job_of(task) return task.job and load(task.job) or task end

local function is_of_later_format(job) return tonumber(job.format) > FORMAT end

-- Those that are there.
local function parts_of(job)
  local parts = {}
  for number = 1, tonumber(job.parts or 0) do parts[#parts + 1] = load(job.id .. '.' .. number, job) end
  return parts
end

-- Returns the task and its job, if the caller's claim on it still stands.
local function claimed_task()
  local task = load(args.task)
  if task and task.claim == args.claim and not task.finished then return task, job_of(task) end
end

local function is_small(record, role)
  return record[role] and tonumber(record[role .. '_bytes']) <= SMALL_BYTES
end

-- A line each: the id; at the job's end its record; then the fields that hold a small result.
-- Those save each waiter its round trips.
local function announce(job)
  local lines = { job.id, job.finished and cjson.encode(job) or nil }
  if job.finished and is_small(job, 'output') then
    for _, field in ipairs({ 'index', 'result#0', 'history#0' }) do
      local text = redis.call('HGET', bundle_key(job.output), field)
      if text then table.insert(lines, field .. '\n' .. text) end
    end
  end
  redis.call('PUBLISH', 'lsq:events', table.concat(lines, '\n'))
end

local function set_status(job, status)
  local before = job.status
  redis.call('ZADD', list_key(job.owner, status), job.order, job.id)
  save(job, { status = status })
  if before and before ~= status then
    redis.call('ZREM', list_key(job.owner, before), job.id)
    announce(job)
  end
end

-- A record's bundles. Whoever attaches or detaches one must `settle` the record afterwards.

local function is_whole(bundle) return redis.call('HLEN', bundle_key(bundle.id)) == bundle.chunks end

local function discard(bundle)
  if bundle then redis.call('UNLINK', bundle_key(bundle.id)) end
end

local function detach(record, role)
  if not record[role] then return end
  redis.call('UNLINK', bundle_key(record[role]))
  save(record, { [role] = false, [role .. '_bytes'] = false })
end

local function attach(record, role, bundle)
  detach(record, role)
  redis.call('PERSIST', bundle_key(bundle.id))
  save(record, { [role] = bundle.id, [role .. '_bytes'] = bundle.bytes })
end

-- A job's input becomes its `source` when other bundles borrow from it, and then outlives them.
local function lend_input(job)
  if job.source or not job.input then return end
  save(job, { source = job.input, source_bytes = job.input_bytes, input = false, input_bytes = false })
end
