-- Commits a new job together with its input.

local refusal = admission(args.input.bytes, args.input.bytes) or (not is_whole(args.input) and 'incomplete')
if refusal then
  discard(args.input)
  return answer(refusal)
end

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
})
attach(job, 'input', args.input)
if args.key then redis.call('SET', args.key, job.id) end
redis.call('ZADD', list_key(job.owner, 'all'), job.order, job.id)
settle(job)
set_status(job, 'queued')
enqueue(job, args.queue)
reply.job = job
return answer('accepted')
