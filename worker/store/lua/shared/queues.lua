-- A task is waiting, or leased, or neither. One that waits is in its queue, and in its owner's line
-- for that queue. The owners take turns at a worker's two kinds of place.

local QUEUES_OF = { long = { 'batch', 'long' }, short = { 'short' } }

local function place_for(queue) return queue == 'short' and 'short' or 'long' end
local function turns_key(place) return 'lsq:turns:' .. place end

local function withdraw(task)
  if task.queue then
    redis.call('ZREM', waiting_key(task.queue), task.id)
    redis.call('ZREM', line_key(task.queue, task.owner), task.id)
  end
  redis.call('ZREM', LEASES, task.id)
  save(task, { claim = false, reserved = false })
end

-- Returns whether it was not yet in line. Without a `number`, it goes by when it was submitted.
local function line_up(task, number)
  redis.call('ZADD', turns_key(place_for(task.queue)), 'NX', 0, task.owner)
  return redis.call('ZADD', line_key(task.queue, task.owner), 'NX', number or task.order or 0, task.id) > 0
end

-- Celery's message protocol 2, in Kombu's envelope. Sent here, it is committed with the record.
-- Returns the message's number.
local function push(id, queue)
  local number = redis.call('HINCRBY', TOTALS, 'sent', 1)
  local tag = id .. ':' .. number
  redis.call('LPUSH', BROKER .. queue, cjson.encode({
    headers = { lang = 'py', task = RUN_TASK, id = tag },
    body = '[["' .. id .. '"], {}, {}]',
    ['content-type'] = 'application/json',
    ['content-encoding'] = 'utf-8',
    properties = { delivery_tag = tag, delivery_info = { exchange = '', routing_key = queue } },
  }))
  return number
end

local function send(id, queue)
  redis.call('ZADD', waiting_key(queue), now, id)
  return push(id, queue)
end

local function enqueue(task, queue)
  withdraw(task)
  save(task, { queue = queue })
  line_up(task, send(task.id, queue))
end

-- The line whose turn it is: that of the owner who runs the fewest tasks; among equals, of one with a
-- batch under way, since its time limit is running; and then of the one whose last turn is longest ago.
local function line_in_turn(place, running)
  local best, best_rank = nil, math.huge
  for _, owner in ipairs(redis.call('ZRANGE', turns_key(place), 0, -1)) do
    for position, queue in ipairs(QUEUES_OF[place]) do
      local rank = (running[owner] or 0) * #QUEUES + position
      if rank < best_rank and redis.call('EXISTS', line_key(queue, owner)) == 1 then
        best, best_rank = { owner = owner, queue = queue }, rank
      end
    end
    -- An owner is dropped only when it lets its turn pass, so it gains nothing by returning at the front.
    if not best then redis.call('ZREM', turns_key(place), owner) end
  end
  return best
end

local function take_turn(place, owner)
  redis.call('ZADD', turns_key(place), redis.call('HINCRBY', TOTALS, 'turns', 1), owner)
end
