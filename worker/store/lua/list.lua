-- One page of an owner's jobs, newest first.

local entries = redis.call(
  'ZRANGE', list_key(args.owner, args.status), args.before and '(' .. args.before or '+inf', '-inf',
  'BYSCORE', 'REV', 'LIMIT', 0, args.limit + 1, 'WITHSCORES'
)
for i = 1, math.min(#entries / 2, args.limit) do
  local job = owned_job(entries[2 * i - 1])
  if job then report('jobs', job) end
end
if #entries / 2 > args.limit then reply.cursor = entries[2 * args.limit] end
return answer()
