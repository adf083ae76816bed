-- How parts, attempts and jobs end.

local MOST_ATTEMPTS = 3

local function count_curves(part, job, done)
  local more = done - part.done
  if more <= 0 then return end
  save(part, { done = done })
  save(job, { done = job.done + more })
  announce(job)
end

-- The last part to close queues the job again, to join the parts. That is quick.
local function close_part(part, job)
  withdraw(part)
  detach(part, 'input')
  settle(part)
  save(job, { open_parts = job.open_parts - 1 })
  if tonumber(job.open_parts) <= 0 then enqueue(job, 'short') end
end

-- Bucket n of a histogram counts the durations of at most 4^n ms that no lower bucket holds.
local function observe(histogram, duration)
  local bucket = 0
  while 4 ^ bucket < duration do bucket = bucket + 1 end
  redis.call('HINCRBY', TOTALS, histogram .. ':' .. bucket, 1)
  redis.call('HINCRBY', TOTALS, histogram .. ':sum', math.max(duration, 0))
end

local function end_job(job, status, error, keeps_source)
  for number = 1, tonumber(job.parts or 0) do erase(job.id .. '.' .. number, job.owner) end
  withdraw(job)
  detach(job, 'input')
  if not keeps_source then detach(job, 'source') end
  job.expires = now + job.ttl
  leave_dataset(job, error)
  save(job, { finished = now, expires = job.expires, error = error or false, parts = false })
  settle(job)
  redis.call('ZADD', ENDED, job.expires, job.id)
  redis.call('HINCRBY', TOTALS, status, 1)
  if job.started then
    observe('waiting', job.started - job.created)
    observe('solving', now - job.started)
  end
  set_status(job, status)
  report('ended', { job.id, status })
end

local function remove_job(job)
  if not job.finished then end_job(job, 'cancelled') end
  erase(job.id, job.owner)
  if job.key and redis.call('GET', job.key) == job.id then redis.call('DEL', job.key) end
end

-- Takes a task back from its worker. With an `error` the attempt was lost, and counts.
local function take_back(task, job, queue, error)
  if error then
    save(task, { losses = task.losses + 1 })
    redis.call('HINCRBY', TOTALS, 'lost', 1)
    report('lost', task.id)
  end
  local is_join = task.parts
  if job.cancel and task.job then
    close_part(task, job)
  elseif job.cancel and not is_join then
    end_job(job, 'cancelled')
  elseif tonumber(task.losses) >= MOST_ATTEMPTS then
    end_job(job, 'failed', error)
  else
    enqueue(task, queue or task.queue)
    settle(task)
    if not (task.job or is_join) then
      save(job, { attempts = job.losses, started = false, progress = false })
      set_status(job, 'queued')
    end
  end
end
