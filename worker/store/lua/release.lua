-- A worker gives a task back: unharmed, or with the error that ends it if this is its last attempt.

local task, job = claimed_task()
if task then take_back(task, job, args.queue, args.error) end
return answer()
