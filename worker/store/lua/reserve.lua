-- Sets room aside for a large outcome before it is written, until the claim ends.

local task = claimed_task()
if not task then return answer('lost') end
if args.disk_room and args.disk_room < args.bytes then return answer('disk_full') end
settle(task)
local refusal, growth = room_for_outcome(task, args.bytes, args.borrows)
if refusal then return answer(refusal) end
save(task, { reserved = charged(task.id) + growth })
settle(task)
return answer('reserved')
