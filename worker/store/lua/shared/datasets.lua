-- Data sets. A job `fills` one with an upload, or uses the first `segments` of its `dataset`.
-- Its columns lie in folders, called redis/SET/CLAIM or files/SET/CLAIM. A folder is LOOSE from before
-- it is written until it is committed, and garbage if its claim ends first.

local DATASETS, EXPIRY = 'lsq:datasets:ledger', 'lsq:datasets:expiry'
local LOOSE, GARBAGE = 'lsq:datasets:loose', 'lsq:datasets:garbage'
local DATASET_KEYS = { 'contents', 'segments', 'folders', 'users', 'fillers', 'uploads' }

local function dataset_key(id, part) return 'lsq:dataset:' .. id .. (part and ':' .. part or '') end
local function datasets_key(owner) return 'lsq:datasets:of:' .. owner end

local function is_under_way(id)
  local job = load(id)
  return job and not job.finished
end

local function count_under_way(id, part, most)
  local count = 0
  for _, job in ipairs(redis.call('SMEMBERS', dataset_key(id, part))) do
    if is_under_way(job) then count = count + 1 end
    if count == most then break end
  end
  return count
end

local function is_in_use(id) return count_under_way(id, 'users', 1) + count_under_way(id, 'fillers', 1) > 0 end

-- A whole record or none. One that has lost its contents, or the job that was to read it, has failed.
local function load_dataset(id)
  local set = id:match('^%x+$') and as_table(redis.pcall('HGETALL', dataset_key(id))) or {}
  for _, name in ipairs({ 'owner', 'status', 'order', 'created', 'expires', 'ttl', 'uploads', 'bytes', 'segments' }) do
    if not set[name] then return nil end
  end
  set.id, set.appending = id, count_under_way(id, 'fillers')
  local is_whole = redis.call('LLEN', dataset_key(id, 'segments')) == tonumber(set.segments)
    and redis.call('EXISTS', dataset_key(id, 'contents')) == 1
  if set.status == 'reading' and set.appending == 0 or set.status == 'ready' and not is_whole then
    set.status, set.error = 'failed', cjson.encode({
      code = 'internal_error',
      detail = 'Redis has lost a part of this data set, as it may when it crashes or evicts keys. Upload it again.',
    })
  end
  if set.status ~= 'ready' then set.appending = 0 end
  return set
end

local function owned_dataset(id)
  local set = load_dataset(id)
  if not set or set.owner ~= args.owner or set.deleted then return nil end
  if tonumber(set.expires) > now or is_in_use(id) then return set end
end

local function with_contents(set, field)
  set.shown = set.status == 'ready' and redis.call('HGET', dataset_key(set.id, 'contents'), field or 'shown') or nil
  return set
end

local function save_dataset(set, fields)
  for name, value in pairs(fields) do
    set[name] = value and tostring(value) or nil
    if value then redis.call('HSET', dataset_key(set.id), name, set[name]) else redis.call('HDEL', dataset_key(set.id), name) end
  end
end

local function renew_dataset(set, at_least)
  if not set.deleted then save_dataset(set, { expires = math.max(set.expires, now + set.ttl, at_least or 0) }) end
  redis.call('ZADD', EXPIRY, set.deleted and now or set.expires, set.id)
end

-- The ledger has [owner, bytes, bytes in Redis] for each set, and outlives the loss of its record.
local function dataset_holdings()
  local bytes, counts, in_redis = {}, {}, 0
  for _, text in ipairs(redis.call('HVALS', DATASETS)) do
    local owner, size, own_in_redis = unpack(cjson.decode(text))
    bytes[owner], counts[owner], in_redis = (bytes[owner] or 0) + size, (counts[owner] or 0) + 1, in_redis + own_in_redis
  end
  return bytes, counts, in_redis
end

local function count_datasets()
  local bytes, counts, in_redis = dataset_holdings()
  redis.call('HSET', TOTALS, 'datasets', sum_of(counts), 'dataset_bytes', sum_of(bytes), 'datasets_in_redis', in_redis)
end

local function charge_dataset(set)
  redis.call('HSET', DATASETS, set.id, cjson.encode({ set.owner, tonumber(set.bytes), tonumber(set.in_redis or 0) }))
  count_datasets()
end

local function throw_away(folder)
  redis.call('HDEL', LOOSE, folder)
  local medium, id = folder:match('^(%a+)/(%x+)')
  if medium == 'redis' then return redis.call('UNLINK', 'lsq:columns:' .. folder) end
  local set = load_dataset(id)
  redis.call('SADD', GARBAGE, set and set.status ~= 'failed' and folder or medium .. '/' .. id)
end

local function destroy_dataset(id)
  local entry, key = redis.call('HGET', DATASETS, id), redis.pcall('HGET', dataset_key(id), 'key')
  if entry then redis.call('ZREM', datasets_key(cjson.decode(entry)[1]), id) end
  if type(key) == 'string' and redis.call('GET', key) == id then redis.call('DEL', key) end
  redis.call('DEL', dataset_key(id))
  for _, folder in ipairs(redis.call('LRANGE', dataset_key(id, 'folders'), 0, -1)) do throw_away(folder) end
  for _, part in ipairs(DATASET_KEYS) do redis.call('UNLINK', dataset_key(id, part)) end
  redis.call('ZREM', EXPIRY, id)
  redis.call('HDEL', DATASETS, id)
  count_datasets()
end

-- Called as a job ends.
local function leave_dataset(job, error)
  local id = job.fills or job.dataset
  if not id then return end
  local set = load_dataset(id)
  redis.call('SREM', dataset_key(id, job.fills and 'fillers' or 'users'), job.id)
  if not set then return end
  if job.fills then
    save_dataset(set, { error = error or false, status = tonumber(set.uploads) > 0 and 'ready' or 'failed' })
    local upload = { fingerprint = job.fingerprint, error = error, done = job.filled and true }
    redis.call('HSET', dataset_key(id, 'uploads'), job.upload, cjson.encode(upload))
    redis.call('PUBLISH', 'lsq:events', id)
  end
  renew_dataset(set, job.expires)
end
