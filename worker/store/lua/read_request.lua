reply.job = owned_job(args.id)
reply.request = reply.job and redis.call('GET', request_key(args.id)) or nil
return answer()
