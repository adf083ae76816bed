-- Asked before a large job's blobs are written: would it be accepted?

return answer(admission(args.bytes, args.bytes) or 'accepted')
