-- Turns a claimed job into parts that any worker may claim. The job waits for them, unleased.
-- A fit on a large data set is divided anew for each pass, in place of the parts that have ended.

local job = claimed_task()
local whole, borrows = is_whole(args.plan), args.plan.borrows
local bytes = math.max(args.plan.bytes, RESULT_BYTES)
for _, part in ipairs(args.parts) do
  whole, borrows = whole and is_whole(part.input), borrows or part.input.borrows
  bytes = bytes + part.input.bytes
end
local refusal = not job and 'lost' or not whole and 'incomplete' or room_for_outcome(job, bytes, borrows)
if refusal then
  discard(args.plan)
  for _, part in ipairs(args.parts) do discard(part.input) end
  return answer(refusal)
end

withdraw(job)
for number = 1, tonumber(job.parts or 0) do erase(job.id .. '.' .. number, job.owner) end
if borrows then lend_input(job) end
attach(job, 'input', args.plan)
save(job, { parts = #args.parts, open_parts = #args.parts, done = 0, total = 0, progress = args.progress or false })
settle(job)
for number, given in ipairs(args.parts) do
  local part = { id = job.id .. '.' .. number, owner = job.owner }
  save(part, { job = job.id, size = given.size, done = 0, losses = 0, queue = 'batch' })
  save(job, { total = job.total + given.size })
  attach(part, 'input', given.input)
  settle(part)
  if job.cancel then close_part(part, job) else enqueue(part, 'batch') end
end
announce(job)
return answer('stored')
