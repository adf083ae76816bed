-- Put before every script. A script reads `args`, fills `reply` and ends with `return answer()`.
-- A task is a job or one part of a batch; a part's id is JOB.NUMBER. Times are in milliseconds.

local FORMAT = 1
local MOST_ATTEMPTS = 3
local RECORD_BYTES = 1024 -- what a record and its index entries count for
local TOTALS, LEASES, ENDED = 'lsq:totals', 'lsq:leases', 'lsq:ended'

local args = cjson.decode(ARGV[1])
local reply = {}
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

-- `at_hand` are the fields of a small bundle, which save the caller a round trip.
local function answer(outcome, at_hand)
  reply.outcome = outcome
  return { cjson.encode(reply), unpack(at_hand or {}) }
end

local function report(list, entry)
  reply[list] = reply[list] or {}
  table.insert(reply[list], entry)
end

local function record_key(id) return 'lsq:job:' .. id end
local function bundle_key(id) return 'lsq:blobs:' .. id end
local function waiting_key(queue) return 'lsq:waiting:' .. queue end
local function list_key(owner, status) return 'lsq:list:' .. owner .. ':' .. status end

-- Records

local function load(id)
  local flat = redis.call('HGETALL', record_key(id))
  if #flat == 0 then return nil end
  local record = { id = id }
  for i = 1, #flat, 2 do record[flat[i]] = flat[i + 1] end
  return record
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

local function is_expired(job) return job.expires and tonumber(job.expires) <= now end

local function owned_job(id)
  local job = load(id)
  if job and job.owner == args.owner and not is_expired(job) then return job end
end

local function job_of(task) return task.job and load(task.job) or task end

local function parts_of(job)
  local parts = {}
  for number = 1, tonumber(job.parts or 0) do parts[number] = load(job.id .. '.' .. number) end
  return parts
end

-- Returns the task and its job, if the caller's claim on it still stands.
local function claimed_task()
  local task = load(args.task)
  if task and task.claim == args.claim then return task, job_of(task) end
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

-- Bundles of blobs

local function count_bytes(change) redis.call('HINCRBY', TOTALS, 'bytes', change) end

local function is_whole(bundle) return redis.call('HLEN', bundle_key(bundle.id)) == bundle.chunks end

local function discard(bundle)
  if bundle then redis.call('UNLINK', bundle_key(bundle.id)) end
end

local function detach(record, role)
  if not record[role] then return end
  redis.call('UNLINK', bundle_key(record[role]))
  count_bytes(-record[role .. '_bytes'])
  save(record, { [role] = false, [role .. '_bytes'] = false })
end

local function attach(record, role, bundle)
  detach(record, role)
  redis.call('PERSIST', bundle_key(bundle.id))
  count_bytes(bundle.bytes)
  save(record, { [role] = bundle.id, [role .. '_bytes'] = bundle.bytes })
end

-- A job's input becomes its `source` when other bundles borrow from it, and then outlives them.
local function lend_input(job)
  if job.source then return end
  save(job, { source = job.input, source_bytes = job.input_bytes, input = false, input_bytes = false })
end

-- A task is waiting, or leased, or neither

local function withdraw(task)
  if task.queue then redis.call('ZREM', waiting_key(task.queue), task.id) end
  redis.call('ZREM', LEASES, task.id)
  save(task, { claim = false })
end

-- Celery's message protocol 2, in Kombu's envelope. Sent here, it is committed with the record.
local function send(task, queue)
  local id = task.id .. ':' .. redis.call('HINCRBY', TOTALS, 'sent', 1)
  redis.call('LPUSH', BROKER .. queue, cjson.encode({
    headers = { lang = 'py', task = RUN_TASK, id = id },
    body = '[["' .. task.id .. '"], {}, {}]',
    ['content-type'] = 'application/json',
    ['content-encoding'] = 'utf-8',
    properties = { delivery_tag = id, delivery_info = { exchange = '', routing_key = queue } },
  }))
end

local function enqueue(task, queue)
  withdraw(task)
  save(task, { queue = queue })
  redis.call('ZADD', waiting_key(queue), now, task.id)
  send(task, queue)
end

local function remove_task(task)
  withdraw(task)
  detach(task, 'input')
  detach(task, 'output')
  detach(task, 'source')
  redis.call('DEL', record_key(task.id))
end

-- Batches

local function count_curves(part, job, done)
  local more = done - part.done
  if more <= 0 then return end
  save(part, { done = done })
  save(job, { done = job.done + more })
  announce(job)
end

-- The last part to close queues the job again, to join the parts. That is quick.
local function close_part(part, job)
  withdraw(part)
  detach(part, 'input')
  save(job, { open_parts = job.open_parts - 1 })
  if job.open_parts == '0' then enqueue(job, 'short') end
end

-- Endings

-- Bucket n of a histogram counts the durations of at most 4^n ms that no lower bucket holds.
local function observe(histogram, duration)
  local bucket = 0
  while 4 ^ bucket < duration do bucket = bucket + 1 end
  redis.call('HINCRBY', TOTALS, histogram .. ':' .. bucket, 1)
  redis.call('HINCRBY', TOTALS, histogram .. ':sum', math.max(duration, 0))
end

local function end_job(job, status, error, keeps_source)
  for _, part in ipairs(parts_of(job)) do remove_task(part) end
  withdraw(job)
  detach(job, 'input')
  if not keeps_source then detach(job, 'source') end
  save(job, { finished = now, expires = now + job.ttl, error = error or false, parts = false })
  redis.call('ZADD', ENDED, job.expires, job.id)
  redis.call('HINCRBY', TOTALS, status, 1)
  if job.started then
    observe('waiting', job.started - job.created)
    observe('solving', now - job.started)
  end
  set_status(job, status)
  report('ended', { job.id, status })
end

local function remove_job(job)
  if not job.finished then end_job(job, 'cancelled') end
  remove_task(job)
  count_bytes(-RECORD_BYTES)
  redis.call('ZREM', ENDED, job.id)
  redis.call('ZREM', list_key(job.owner, 'all'), job.id)
  redis.call('ZREM', list_key(job.owner, job.status), job.id)
  if job.key and redis.call('GET', job.key) == job.id then redis.call('DEL', job.key) end
end

-- Takes a task back from its worker. With an `error` the attempt was lost, and counts.
local function take_back(task, job, queue, error)
  if error then
    save(task, { losses = task.losses + 1 })
    redis.call('HINCRBY', TOTALS, 'lost', 1)
    report('lost', task.id)
  end
  local is_join = task.parts
  if job.cancel and task.job then
    close_part(task, job)
  elseif job.cancel and not is_join then
    end_job(job, 'cancelled')
  elseif tonumber(task.losses) >= MOST_ATTEMPTS then
    end_job(job, 'failed', error)
  else
    enqueue(task, queue or task.queue)
    if not (task.job or is_join) then
      save(job, { attempts = job.losses, started = false, progress = false })
      set_status(job, 'queued')
    end
  end
end

-- Room

-- Redis must keep enough memory to store the results of the jobs that it has accepted.
local function room_in_redis()
  local info = redis.pcall('INFO', 'memory')
  if type(info) ~= 'string' then return math.huge end
  local most = tonumber(info:match('\nmaxmemory:(%d+)') or 0)
  return most > 0 and 0.75 * most - info:match('\nused_memory:(%d+)') or math.huge
end

-- Evicts the oldest ended jobs until `bytes` more fit, of which `unwritten` are not yet in Redis.
-- Evicts nothing in vain. Returns nothing when they fit, or else the limit that is in the way.
local function make_room(bytes, unwritten)
  local over_store = (redis.call('HGET', TOTALS, 'bytes') or 0) + bytes - args.store_bytes
  local over_redis = unwritten - room_in_redis()
  local lacking, victims = math.max(over_store, over_redis), {}
  while lacking > 0 do
    local oldest = redis.call('ZRANGE', ENDED, #victims, #victims)[1]
    local job = oldest and load(oldest)
    if not job or (now - job.finished < args.min_ttl and not is_expired(job)) then
      return over_store >= over_redis and 'store_full' or 'redis_full'
    end
    table.insert(victims, job)
    lacking = lacking - RECORD_BYTES - (job.output_bytes or 0) - (job.source_bytes or 0)
  end
  for _, job in ipairs(victims) do remove_job(job) end
  if #victims > 0 then redis.call('HINCRBY', TOTALS, 'evicted', #victims) end
end

-- Returns nothing when a new job of this size may enter, or else why not.
local function admission(bytes, unwritten)
  if args.key then
    local id = redis.call('GET', args.key)
    reply.job = id and owned_job(id) or nil
    if reply.job then
      return reply.job.fingerprint == args.fingerprint and 'repeated' or 'conflict'
    end
  end
  local waiting = redis.call('ZCARD', waiting_key('short')) + redis.call('ZCARD', waiting_key('long'))
  if waiting >= args.most_waiting then return 'queue_full' end
  return make_room(bytes + RECORD_BYTES, unwritten)
end
