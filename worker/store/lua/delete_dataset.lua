-- The set is gone at once for its owner. Its rows stay until the jobs that use them have ended.

local set = owned_dataset(args.id)
if not set then return answer('missing') end
save_dataset(set, { deleted = 1 })
redis.call('ZREM', datasets_key(set.owner), set.id)
for _, id in ipairs(redis.call('SMEMBERS', dataset_key(set.id, 'fillers'))) do
  local job = load(id)
  if job then remove_job(job) end
end
if is_in_use(set.id) then renew_dataset(set) else destroy_dataset(set.id) end
redis.call('PUBLISH', 'lsq:events', set.id)
return answer('deleted')
