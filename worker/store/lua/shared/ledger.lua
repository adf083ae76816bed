-- What each task is charged for, kept apart from its record so that it outlives the record's loss.
-- An entry is [owner, bytes, bundle...]. HELD has the sum for each owner.

local RECORD_BYTES = 1024 -- what a record and its index entries count for
local RESULT_BYTES = 16384 -- set aside until a job ends, so that a small result always has room

local function ledger_entry(id)
  local text = redis.call('HGET', LEDGER, id)
  return text and cjson.decode(text) or { false, 0 }, text
end

local function charged(id) return ledger_entry(id)[2] end

local function record_bytes(job) return RECORD_BYTES + (job.request_bytes or 0) end

local function charge_for(task)
  local bytes = 0
  for _, role in ipairs(ROLES) do bytes = bytes + (task[role] and task[role .. '_bytes'] or 0) end
  if not task.job then bytes = record_bytes(task) + math.max(bytes, task.finished and 0 or RESULT_BYTES) end
  return math.max(bytes, task.reserved or 0)
end

local function sum_of(counts)
  local sum = 0
  for _, count in pairs(counts) do sum = sum + count end
  return sum
end

local function charge(owner, change)
  if change == 0 then return end
  local held = redis.call('HINCRBY', HELD, owner, change)
  if held <= 0 or redis.call('EXISTS', list_key(owner, 'all')) == 0 then redis.call('HDEL', HELD, owner) end
  redis.call('HSET', TOTALS, 'bytes', sum_of(redis.call('HVALS', HELD)))
end

-- Brings the ledger up to date with a record, and frees the bundles that the record no longer names.
-- Returns whether there was anything to do.
local function settle(task)
  local entry, kept = { task.owner, charge_for(task) }, {}
  for _, role in ipairs(ROLES) do
    if task[role] then entry[#entry + 1], kept[task[role]] = task[role], true end
  end
  local text, before, text_before = cjson.encode(entry), ledger_entry(task.id)
  if text == text_before then return false end
  for i = 3, #before do
    if not kept[before[i]] then redis.call('UNLINK', bundle_key(before[i])) end
  end
  redis.call('HSET', LEDGER, task.id, text)
  charge(task.owner, entry[2] - before[2])
  return true
end

-- Removes every trace of a task, whatever is left of its record.
local function erase(id, owner)
  local entry, left = ledger_entry(id), as_table(redis.pcall('HGETALL', record_key(id)))
  owner = owner or entry[1]
  for _, role in ipairs(ROLES) do entry[#entry + 1] = left[role] end
  for i = 3, #entry do redis.call('UNLINK', bundle_key(entry[i])) end
  redis.call('DEL', record_key(id), request_key(id))
  redis.call('ZREM', LEASES, id)
  redis.call('ZREM', ENDED, id)
  for _, queue in ipairs(QUEUES) do redis.call('ZREM', waiting_key(queue), id) end
  if not owner then return end
  for _, queue in ipairs(QUEUES) do redis.call('ZREM', line_key(queue, owner), id) end
  for _, status in ipairs({ 'all', unpack(STATUSES) }) do redis.call('ZREM', list_key(owner, status), id) end
  redis.call('HDEL', LEDGER, id)
  charge(owner, -entry[2])
end
