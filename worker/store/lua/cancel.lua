-- A waiting job ends at once. A running one is marked, and its worker stops it at its best point.

local job = owned_job(args.id)
if job and job.status == 'queued' then
  end_job(job, 'cancelled')
elseif job and job.status == 'running' then
  save(job, { cancel = 1 })
  for _, part in ipairs(parts_of(job)) do
    if part.input and not part.claim then close_part(part, job) end
  end
end
reply.job = job
return answer()
