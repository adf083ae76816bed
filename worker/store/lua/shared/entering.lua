-- How jobs and uploads enter the store.

local MOST_SHORT_BYTES = 16 * 1024 * 1024 -- of a data set whose fits are taken for short

local function create_job(more)
  local job = { id = args.id }
  save(job, {
    format = FORMAT,
    kind = args.kind,
    owner = args.owner,
    order = redis.call('HINCRBY', TOTALS, 'submitted', 1),
    created = now,
    ttl = args.ttl,
    time_limit = args.time_limit,
    attempts = 0,
    losses = 0,
    key = args.key,
    fingerprint = args.fingerprint,
    about = args.about,
    request_bytes = args.request and #args.request,
  })
  save(job, more)
  attach(job, 'input', args.input)
  if args.key then redis.call('SET', args.key, job.id) end
  if args.request then redis.call('SET', request_key(job.id), args.request) end
  redis.call('ZADD', list_key(job.owner, 'all'), job.order, job.id)
  settle(job)
  set_status(job, 'queued')
  enqueue(job, more.queue or args.queue)
  return job
end

-- Returns the set if the owner may use it now, or else nothing and why not.
local function usable_dataset(id)
  local set = owned_dataset(id)
  if set and set.status == 'ready' then return set end
  reply.dataset = set
  return nil, set and 'dataset_not_ready' or 'no_dataset'
end

-- Returns the fields of the job, which keep the set's rows as they are now.
local function use_dataset(set)
  redis.call('SADD', dataset_key(set.id, 'users'), args.id)
  renew_dataset(set)
  return { dataset = set.id, segments = set.segments, queue = tonumber(set.bytes) > MOST_SHORT_BYTES and 'long' or nil }
end

-- Returns nothing when a set may grow by so much, or else the limit that is in the way.
local function room_for_columns(set, bytes, in_redis)
  local terms, held, _, all_in_redis = read_terms(), dataset_holdings()
  if set.bytes + bytes > args.most_of_one then return 'dataset_too_large' end
  if bytes_left(terms, args.most_of_all, held, set.owner) < bytes then
    reply.is_share = sum_of(held) + bytes <= args.most_of_all
    return 'datasets_full'
  end
  if not in_redis then return nil end
  -- Jobs keep half of the store, which the owners' shares of the other half are taken from.
  if bytes_left(terms, terms.store_bytes / 2 + sum_of(held) - all_in_redis, held, set.owner) < bytes then
    return 'no_room_in_redis'
  end
  return make_room(terms, set.owner, bytes, room_in_redis() + (args.written or 0))
end
