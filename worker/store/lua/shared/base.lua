-- The first of the shared files, which are put before every script in the order of `connection.py`.
-- A script reads `args`, fills `reply` and ends with `return answer()`.
-- A task is a job or one part of a batch; a part's id is JOB.NUMBER. Times are in milliseconds.

local FORMAT = 1
local TOTALS, LEASES, ENDED = 'lsq:totals', 'lsq:leases', 'lsq:ended'
local LEDGER, HELD = 'lsq:ledger', 'lsq:held'
local QUEUES = { 'batch', 'long', 'short' }
local STATUSES = { 'queued', 'running', 'succeeded', 'failed', 'cancelled' }
local ROLES = { 'input', 'output', 'source' } -- of a record's bundles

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
local function request_key(id) return 'lsq:request:' .. id end
local function bundle_key(id) return 'lsq:blobs:' .. id end
local function waiting_key(queue) return 'lsq:waiting:' .. queue end
local function line_key(queue, owner) return 'lsq:line:' .. queue .. ':' .. owner end
local function list_key(owner, status) return 'lsq:list:' .. owner .. ':' .. status end

-- Reports the entries of an index that `shown` gives a record for, newest first, and the next cursor.
local function page(index, list, shown)
  local before, count = args.before, 0
  for _ = 1, 10 do
    local entries = redis.call(
      'ZRANGE', index, before and '(' .. before or '+inf', '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, args.limit + 1, 'WITHSCORES'
    )
    for i = 1, #entries, 2 do
      reply.cursor = before
      if count == args.limit then return end
      local record = shown(entries[i])
      if record then report(list, record) end
      before, count = entries[i + 1], count + (record and 1 or 0)
    end
    reply.cursor = #entries / 2 > args.limit and before or nil
    if not reply.cursor then return end
  end
end

local function job_id_of(id) return (id:match('^[^.]*')) end

local function as_table(flat)
  local fields = {}
  for i = 1, #flat, 2 do fields[flat[i]] = flat[i + 1] end
  return fields
end
