-- Commits the job that reads an upload into a data set, which is new unless `args.appends`.
-- Without `args.input` it only says whether that would be accepted.

local function earlier()
  local id = args.appends and args.dataset or args.dataset_key and redis.call('GET', args.dataset_key)
  local set = id and owned_dataset(id)
  local text = set and redis.call('HGET', dataset_key(id, 'uploads'), args.upload)
  local upload = text and cjson.decode(text)
  -- An append that failed may be sent again, since its cause may have passed.
  if not upload or args.appends and not (upload.done or upload.job and is_under_way(upload.job)) then return nil end
  reply.dataset = with_contents(set)
  return upload.fingerprint == args.fingerprint and 'repeated' or 'conflict'
end

local function too_many()
  local _, counts = dataset_holdings()
  if bytes_left(read_terms(), args.most_datasets, counts, args.owner) >= 1 then return nil end
  reply.is_share = sum_of(counts) < args.most_datasets
  return 'too_many_datasets'
end

local set, refusal = nil, earlier()
if args.appends and not refusal then set, refusal = usable_dataset(args.dataset) end
refusal = refusal or not args.appends and too_many() or admission(args.bytes, args.input and args.bytes or 0)
  or args.input and not is_whole(args.input) and 'incomplete'
if refusal or not args.input then
  discard(args.input)
  return answer(refusal or 'accepted')
end

if not set then
  set = { id = args.dataset }
  save_dataset(set, {
    format = FORMAT,
    owner = args.owner,
    status = 'reading',
    label = args.label,
    key = args.dataset_key,
    order = redis.call('HINCRBY', TOTALS, 'datasets_created', 1),
    created = now,
    expires = now,
    ttl = args.dataset_ttl,
    uploads = 0,
    segments = 0,
    bytes = 0,
  })
  if args.dataset_key then redis.call('SET', args.dataset_key, set.id) end
  redis.call('ZADD', datasets_key(set.owner), set.order, set.id)
  charge_dataset(set)
end
renew_dataset(set)
create_job({ fills = set.id, upload = args.upload })
redis.call('SADD', dataset_key(set.id, 'fillers'), args.id)
redis.call('HSET', dataset_key(set.id, 'uploads'), args.upload, cjson.encode({ fingerprint = args.fingerprint, job = args.id }))
reply.dataset = with_contents(load_dataset(set.id))
return answer('accepted')
