-- Lists a worker as ready for `args.lasts`, and counts the workers that are.

local WORKERS = 'lsq:workers'
redis.call('ZADD', WORKERS, now + args.lasts, args.worker)
redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)
reply.workers = redis.call('ZCARD', WORKERS)
return answer()
