-- Who may have how much of the queue and the store.
-- Half of each limit is set aside for the keys' names in equal parts. The rest is for whoever comes.

local TERMS = 'lsq:terms' -- the API's names and size of the store, which a worker may not have been told

local function read_terms()
  local stored = redis.call('GET', TERMS)
  if args.terms and args.terms ~= stored then redis.call('SET', TERMS, args.terms) end
  local terms = cjson.decode(args.terms or stored or '{"names": [], "store_bytes": 0}')
  terms.store_bytes, terms.is_name = math.max(terms.store_bytes, args.store_bytes), {}
  for _, name in ipairs(terms.names) do terms.is_name[name] = true end
  reply.store_bytes = terms.store_bytes
  return terms
end

local function set_aside(terms, limit, owner)
  if not terms.is_name[owner] or #terms.names == 1 then return 0 end
  return math.min(math.ceil(limit / (2 * #terms.names)), math.floor(limit / #terms.names))
end

-- Returns what is left of `limit` after the unused parts of the other names, and of the owner's own part.
local function shares(terms, limit, used, held, owner)
  local left = limit - used
  for _, name in ipairs(terms.names) do
    if name ~= owner then left = left - math.max(set_aside(terms, limit, name) - (held[name] or 0), 0) end
  end
  return left, set_aside(terms, limit, owner) - (held[owner] or 0)
end

local function bytes_left(terms, limit, held, owner)
  local used = sum_of(held)
  local left, own = shares(terms, limit, used, held, owner)
  return math.max(left, math.min(own, limit - used))
end

-- An owner's own part holds even when jobs that were handed back have taken the queue over its limit.
local function queue_refusal(terms)
  local function count(key_of, owner)
    return redis.call('ZCARD', key_of('short', owner)) + redis.call('ZCARD', key_of('long', owner))
  end
  local waiting, held = count(waiting_key), {}
  for _, name in ipairs(terms.names) do held[name] = count(line_key, name) end
  if math.max(shares(terms, args.most_waiting, waiting, held, args.owner)) >= 1 then return end
  reply.is_share = waiting < args.most_waiting
  return 'queue_full'
end

-- Redis must keep enough memory to store the results of the jobs that it has accepted.
local function room_in_redis()
  local info = redis.pcall('INFO', 'memory')
  if type(info) ~= 'string' then return math.huge end
  local most = tonumber(info:match('\nmaxmemory:(%d+)') or 0)
  return most > 0 and 0.75 * most - info:match('\nused_memory:(%d+)') or math.huge
end

-- Gives the ids of an owner's jobs that may be evicted, oldest first.
local function evictable(owner)
  local position = -1
  return function()
    while true do
      position = position + 1
      local id = redis.call('ZRANGE', list_key(owner, 'all'), position, position)[1]
      if not id then return nil end
      local job = load(id)
      if not job then return id end
      local least_age = math.min(args.min_ttl, job.ttl)
      if now - job.created < least_age then return nil end
      if job.finished and now - job.finished >= least_age then return id end
    end
  end
end

-- Names that have no key any more come first, and then whoever holds the most.
-- Nobody loses a job to another while it holds no more than its own part.
local function next_victim(terms, limit, held, owner, candidates)
  while true do
    local chosen, most = nil, 0
    for name, bytes in pairs(held) do
      local weight = bytes + (terms.is_name[name] and 0 or terms.store_bytes)
      local is_exposed = name == owner or bytes > set_aside(terms, limit, name)
      if is_exposed and candidates[name] ~= false and weight > most then chosen, most = name, weight end
    end
    if not chosen then return nil end
    candidates[chosen] = candidates[chosen] or evictable(chosen)
    local id = candidates[chosen]()
    if id then return id, chosen end
    candidates[chosen] = false
  end
end

-- Evicts old ended jobs until `owner` can have `bytes` more, but none in vain. `in_redis` is the room
-- that Redis itself has for them. Returns nothing when they fit, or else the limit that is in the way.
local function make_room(terms, owner, bytes, in_redis)
  local held = as_table(redis.call('HGETALL', HELD))
  for name, text in pairs(held) do held[name] = tonumber(text) end
  local used = sum_of(held)
  local function refusal(outcome, limit)
    reply.is_share = used + bytes <= limit
    return outcome
  end

  -- Deleted jobs leave the disk only when all the others are written anew, so each byte needs two.
  -- Nothing is evicted for the disk, which another program may have filled for a moment.
  local on_disk = args.disk_room and (args.disk_room + used) / 2
  if on_disk and bytes_left(terms, on_disk, held, owner) < bytes then return refusal('disk_full', on_disk) end

  local for_jobs = terms.store_bytes - (redis.call('HGET', TOTALS, 'datasets_in_redis') or 0)
  local limit, victims, candidates = math.min(for_jobs, used + in_redis), {}, {}
  while bytes_left(terms, limit, held, owner) < bytes do
    local id, name = next_victim(terms, limit, held, owner, candidates)
    if not id then return refusal(limit < for_jobs and 'redis_full' or 'store_full', limit) end
    -- A job that the ledger has yet to take in would free nothing that is counted.
    if charged(id) > 0 then table.insert(victims, id) end
    held[name] = held[name] - charged(id)
  end
  for _, id in ipairs(victims) do
    local job = load(id)
    if job then remove_job(job) else erase(id) end
  end
  if #victims > 0 then redis.call('HINCRBY', TOTALS, 'evicted', #victims) end
end

-- Returns nothing when a new job of this size may enter, or else why not.
local function admission(bytes, written)
  if args.key then
    local id = redis.call('GET', args.key)
    reply.job = id and owned_job(id) or nil
    if reply.job then
      return reply.job.fingerprint == args.fingerprint and 'repeated' or 'conflict'
    end
  end
  local terms, needed = read_terms(), charge_for({ input = true, input_bytes = bytes, request_bytes = args.request and #args.request })
  reply.most_bytes = bytes_left(terms, terms.store_bytes, {}, args.owner)
  if needed > reply.most_bytes then return 'too_large' end
  return queue_refusal(terms) or make_room(terms, args.owner, needed, room_in_redis() + written)
end

-- Returns nothing when a task's outcome of `bytes` fits in place of what it replaces, or else why not.
-- The second value is by how much the store will grow.
local function room_for_outcome(task, bytes, borrows)
  local growth = bytes - charged(task.id)
  if not task.job then
    growth = growth + record_bytes(task) + (borrows and (task.source_bytes or task.input_bytes) or 0)
    for number = 1, tonumber(task.parts or 0) do growth = growth - charged(task.id .. '.' .. number) end
  end
  if growth <= 0 then return nil, 0 end
  return make_room(read_terms(), task.owner, growth, math.huge), growth
end
