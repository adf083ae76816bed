-- Asked before a job's blobs are written: would it be accepted?

return answer(admission(args.bytes, 0) or args.dataset and select(2, usable_dataset(args.dataset)) or 'accepted')
