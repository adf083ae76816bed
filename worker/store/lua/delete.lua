local job = owned_job(args.id)
if not job then return answer('missing') end
remove_job(job)
return answer('deleted')
