-- Commits a new job together with its input.

local refusal = admission(args.input.bytes, args.input.bytes) or (not is_whole(args.input) and 'incomplete')
local set
if args.dataset and not refusal then set, refusal = usable_dataset(args.dataset) end
if refusal then
  discard(args.input)
  return answer(refusal)
end

reply.job = create_job(set and use_dataset(set) or {})
return answer('accepted')
