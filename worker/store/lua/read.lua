reply.job = owned_job(args.id)
return answer()
