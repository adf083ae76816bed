-- Before each object of an upload is written: notes its folder, and says whether there is room.
-- With `args.segments`: makes them a part of the data set, all at once, and ends the job.

local job = claimed_task()
local set = job and load_dataset(job.fills)
local is_committed = redis.call('LPOS', dataset_key(args.folder:match('/(%x+)'), 'folders'), args.folder)
if is_committed then return answer('stored') end -- The answer to the commit was lost.
if not set or set.deleted then
  throw_away(args.folder)
  return answer('lost')
end

local in_redis = args.folder:match('^redis/')
local refusal = room_for_columns(set, args.bytes, in_redis)
if refusal then return answer(refusal) end
if not args.segments then
  redis.call('HSET', LOOSE, args.folder, job.id)
  return answer('reserved')
end

if tonumber(set.segments) ~= args.known then return answer('stale') end
if args.fields and redis.call('HLEN', 'lsq:columns:' .. args.folder) ~= args.fields then return answer('incomplete') end
redis.call('HDEL', LOOSE, args.folder)
redis.call('RPUSH', dataset_key(set.id, 'folders'), args.folder)
for _, segment in ipairs(args.segments) do redis.call('RPUSH', dataset_key(set.id, 'segments'), segment) end
for name, text in pairs(args.contents) do redis.call('HSET', dataset_key(set.id, 'contents'), name, text) end
save_dataset(set, {
  status = 'ready',
  uploads = set.uploads + 1,
  segments = set.segments + #args.segments,
  bytes = string.format('%.0f', set.bytes + args.bytes),
  in_redis = string.format('%.0f', (set.in_redis or 0) + (in_redis and args.bytes or 0)),
})
charge_dataset(set)
save(job, { filled = 1 })
end_job(job, 'succeeded')
return answer('stored')
