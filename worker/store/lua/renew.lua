-- Extends a lease, records progress, and says whether to go on.

local task, job = claimed_task()
if not task then return answer('lost') end
if args.lease then redis.call('ZADD', LEASES, now + args.lease, task.id) end
if task.job then
  count_curves(task, job, math.min(args.done or 0, task.size))
elseif args.progress and args.progress ~= job.progress and not job.parts then
  save(job, { progress = args.progress })
  announce(job)
end
return answer(job.cancel and 'cancelled' or 'held')
