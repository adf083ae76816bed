-- Gives a waiting task to one worker. Any other message about it finds nothing to claim.

local task = load(args.task)
if not task then return answer() end
local job = job_of(task)
if tonumber(job.format) > FORMAT then return answer() end -- a later release will take it

-- The same claim is made again when the answer to it was lost.
if task.claim ~= args.claim then
  if redis.call('ZREM', waiting_key(task.queue), task.id) == 0 then return answer() end
  save(task, { claim = args.claim })
  save(job, { attempts = math.max(job.attempts, task.losses + 1) })
  if job.status == 'queued' then
    save(job, { started = now })
    set_status(job, 'running')
  end
end
redis.call('ZADD', LEASES, now + args.lease, task.id)

local function bundle(record, role)
  return record[role] and { record[role], tonumber(record[role .. '_bytes']) }
end

for _, part in ipairs(parts_of(task)) do report('outcomes', bundle(part, 'output') or cjson.null) end
reply.queue = task.queue
reply.job_input = bundle(job, 'input')
reply.source_bytes = tonumber(job.source_bytes or job.input_bytes)
reply.part_input = task.job and bundle(task, 'input')
reply.time_limit = tonumber(job.time_limit)
reply.elapsed = now - job.started
return answer(nil, is_small(task, 'input') and redis.call('HGETALL', bundle_key(task.input)))
