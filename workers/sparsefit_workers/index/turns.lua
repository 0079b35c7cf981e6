-- Whose ticket leaves the RQ queue next. ARGV: the key prefix, the step's name, and its arguments as JSON.
--
-- The waiting units are the leaves of a tree: owner -> "single" or "grouped" -> group -> unit. At each fork the branch
-- that was served longest ago is next, and within a group the oldest unit.
--
--   turns:PATH   sorted set: the branches below PATH, the next one first
--   tickets      hash: waiting unit -> its ticket's id and its path
--   served       hash: when an owner and its two branches last had a turn, so that an empty lane earns no extra one
--   tick         the clock of all this, which counts steps

local prefix, a = ARGV[1], cjson.decode(ARGV[3])
local call = redis.call
local steps = {}
local TICKETS, SERVED = prefix .. 'tickets', prefix .. 'served'
local DEPTH, NEVER_SERVED = 3, -2 ^ 50

local function fork(path, depth) return prefix .. 'turns:' .. table.concat(path, ':', 1, depth) end

local function waiting(unit)
  local record = call('HGET', TICKETS, unit)
  return record and cjson.decode(record)
end

-- Returns the ticket's id, if the queue still had it: RQ's own tools can remove a ticket.
local function remove(unit)
  local record = waiting(unit)
  if not record then return false end
  call('HDEL', TICKETS, unit)
  local branch = unit
  for depth = DEPTH, 0, -1 do
    call('ZREM', fork(record.path, depth), branch)
    if call('EXISTS', fork(record.path, depth)) == 1 then break end
    branch = record.path[depth]
  end
  return call('LREM', a.queue, 1, record.ticket) == 1 and record.ticket
end

local function has(unit)
  local record = waiting(unit)
  return record and call('LPOS', a.queue, record.ticket) and true
end

function steps.has() return has(a.unit) and 1 or 0 end

function steps.offer()
  if has(a.unit) then return call('DEL', a.ticket_prefix .. a.ticket) end
  remove(a.unit)
  local tick = call('INCR', prefix .. 'tick')
  for depth = 1, DEPTH do
    local served = call('HGET', SERVED, fork(a.path, depth))
    call('ZADD', fork(a.path, depth - 1), 'NX', served or NEVER_SERVED + tick, a.path[depth])
  end
  call('ZADD', fork(a.path, DEPTH), a.order, a.unit)
  call('HSET', TICKETS, a.unit, cjson.encode({ticket = a.ticket, path = a.path}))
  call('RPUSH', a.queue, a.ticket)
end

function steps.withdraw()
  for _, unit in ipairs(a.units) do
    local ticket = remove(unit)
    if ticket then call('DEL', a.ticket_prefix .. ticket) end
  end
end

-- Tickets that have no turn: an earlier release's, or one that was requeued by hand. Recovery offers what waits.
local function drop_strays()
  while true do
    local ticket = call('LINDEX', a.queue, 0)
    if not ticket then return end
    local record = waiting(string.match(ticket, '^(.*)%-%x+$') or '')
    if record and record.ticket == ticket then return end
    call('LPOP', a.queue)
    call('DEL', a.ticket_prefix .. ticket)
  end
end

function steps.take()
  drop_strays()
  while call('EXISTS', fork({}, 0)) == 1 do
    local path = {}
    for depth = 0, DEPTH do path[depth + 1] = call('ZRANGE', fork(path, depth), 0, 0)[1] end
    local ticket = remove(path[DEPTH + 1])
    if ticket then
      local tick = call('INCR', prefix .. 'tick')
      for depth = 1, DEPTH do
        call('ZADD', fork(path, depth - 1), 'XX', tick, path[depth])
        if depth < DEPTH then call('HSET', SERVED, fork(path, depth), tick) end
      end
      call('EXPIRE', a.ticket_prefix .. ticket, 3600)  -- should its taker die before it starts the job
      return ticket
    end
    -- Only an eviction leaves a branch that leads to no ticket. It must not hold the server in this loop.
    call('ZREM', fork(path, math.min(#path, DEPTH + 1) - 1), path[#path])
  end
end

return steps[ARGV[2]]()
