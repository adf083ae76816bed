-- Stores a task's outcome, if the caller still owns it. A part that fails ends its whole job.

local task, job = claimed_task()
if not task or (args.output and not is_whole(args.output)) then
  discard(args.output)
  return answer(task and 'incomplete' or 'lost')
end

if args.output then attach(task, 'output', args.output) end
if args.error then
  end_job(job, 'failed', args.error)
elseif task.job then
  if args.output and not job.cancel then count_curves(task, job, task.size) end
  close_part(task, job)
else
  local borrows = args.output and args.output.borrows
  if borrows then lend_input(job) end
  end_job(job, job.cancel and 'cancelled' or 'succeeded', nil, borrows)
end
return answer('stored')
