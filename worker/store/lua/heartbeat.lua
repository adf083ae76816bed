-- Lists a worker as ready for `args.lasts`.

local WORKERS = 'lsq:workers'
redis.call('ZADD', WORKERS, now + args.lasts, args.worker)
redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)
return answer()
