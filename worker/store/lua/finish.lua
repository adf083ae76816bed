-- Stores a task's outcome, if the caller still owns it. A part that fails ends its whole job.

local task, job = claimed_task()
local output = args.output
local refusal = not task and 'lost'
  or output and (not is_whole(output) and 'incomplete' or room_for_outcome(task, output.bytes, output.borrows))
if refusal then
  discard(output)
  return answer(refusal)
end

if output then attach(task, 'output', output) end
if args.error then
  end_job(job, 'failed', args.error)
elseif task.job then
  if output and not job.cancel then count_curves(task, job, task.size) end
  close_part(task, job)
else
  local borrows = output and output.borrows
  if borrows then lend_input(job) end
  end_job(job, job.cancel and 'cancelled' or 'succeeded', nil, borrows)
end
return answer('stored')
