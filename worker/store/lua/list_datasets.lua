-- One page of an owner's data sets, newest first.

page(datasets_key(args.owner), 'datasets', function(id)
  local set = owned_dataset(id)
  return set and with_contents(set)
end)
return answer()
