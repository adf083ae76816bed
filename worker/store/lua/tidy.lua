-- Forgets the folder of garbage that has been deleted, and gives another.

if args.deleted then redis.call('SREM', GARBAGE, args.deleted) end
reply.folder = redis.call('SRANDMEMBER', GARBAGE) or nil
if not reply.folder then redis.call('DEL', 'lsq:datasets:tidying') end
return answer()
