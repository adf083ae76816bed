-- Makes the indexes and the ledger agree with a record, which is the truth. That repairs what a crash
-- or an eviction has torn, and takes in what an earlier release has written.

-- Whether it has lost something that nothing can stand in for.
local function is_damaged(task, job)
  for _, role in ipairs(ROLES) do
    if task[role] and redis.call('EXISTS', bundle_key(task[role])) == 0 then return true end
  end
  if task.finished then return task.status == 'succeeded' and not (task.output or task.fills) end
  if task.job then return not (job.input and (task.input or task.output or job.cancel)) end
  local parts = parts_of(task)
  for _, part in ipairs(parts) do
    if is_damaged(part, job) then return true end
  end
  return not (task.input or task.output) or #parts < tonumber(task.parts or 0)
end

local function note_change(changes)
  if changes and changes ~= 0 then reply.mended = (reply.mended or 0) + 1 end
end

local function set_member(key, id, score)
  note_change(score and redis.call('ZADD', key, 'NX', score, id) or redis.call('ZREM', key, id))
end

local function mend_lists(job)
  set_member(list_key(job.owner, 'all'), job.id, job.order)
  for _, status in ipairs(STATUSES) do
    set_member(list_key(job.owner, status), job.id, status == job.status and job.order)
  end
  set_member(ENDED, job.id, job.finished and job.expires)
end

-- Whether it should be waiting or running: it is not over, and has no open part.
local function is_due(task)
  local open_parts = 0
  for _, part in ipairs(parts_of(task)) do open_parts = open_parts + (part.input and 1 or 0) end
  if task.parts and tonumber(task.open_parts) ~= open_parts then save(task, { open_parts = open_parts }) end
  return task.input and not task.finished and open_parts == 0
end

local function mend_queues(task)
  local due = is_due(task)
  local waits = due and not task.claim
  set_member(LEASES, task.id, due and task.claim and now + args.lease)
  for _, queue in ipairs(QUEUES) do
    if not (waits and queue == task.queue) then
      set_member(waiting_key(queue), task.id, false)
      set_member(line_key(queue, task.owner), task.id, false)
    elseif redis.call('ZSCORE', waiting_key(queue), task.id) then
      note_change(line_up(task))
    else
      enqueue(task, queue)
      note_change(true)
    end
  end
end

-- Returns the task, if there is still one to work with.
local function mend(id)
  local task, lacking = load(id)
  if not task then
    if ledger_entry(id)[1] or redis.call('EXISTS', record_key(id)) == 1 then report('missing', id) end
    erase(id)
    if id == job_id_of(id) then announce({ id = id }) else mend(job_id_of(id)) end
    return nil
  end
  local job = job_of(task)
  if is_of_later_format(job) then return task end
  save(task, lacking)
  note_change(next(lacking))
  if not task.job then mend_lists(job) end

  if is_damaged(task, job) then
    detach(job, 'output')
    end_job(job, 'failed', DAMAGED)
    report('damaged', job.id)
    return nil
  elseif task.output and task.input and task.job then
    close_part(task, job)
  elseif task.output and not (task.job or task.finished) then
    lend_input(job)
    end_job(job, job.cancel and 'cancelled' or 'succeeded', nil, true)
  end
  mend_queues(task)
  note_change(settle(task))
  return task
end
