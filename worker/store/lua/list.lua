-- One page of an owner's jobs, newest first.

page(list_key(args.owner, args.status), 'jobs', owned_job)
return answer()
