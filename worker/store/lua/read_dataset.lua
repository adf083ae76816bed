-- A data set with one field of its contents, and how one of its uploads has fared.

local set = owned_dataset(args.id)
reply.dataset = set and with_contents(set, args.field)
local text = set and args.upload and redis.call('HGET', dataset_key(set.id, 'uploads'), args.upload)
if text then
  reply.upload = cjson.decode(text)
  reply.upload.is_pending = reply.upload.job and is_under_way(reply.upload.job) or false
end
return answer()
