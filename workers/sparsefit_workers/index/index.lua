-- The atomic steps on the index. ARGV: the key prefix, the step's name, and its arguments as JSON.
--
--   job:ID       hash: request, state, number, stage, progress, and the keys that hold the job
--   held_up:ID   the progress of a part, or of a batch's fit, while it waits for a compilation
--   parts:ID     hash: part -> "number stage", while the job waits for its parts
--   list:...     sorted sets of "time id", one for each filter and status
--   names:...    hashes: "time id" -> name, for each owner and kind
--   sizes:OWNER  hash: job -> its bytes. Until it ends, those that are expected of it, as a negative number
--   needs:DS     set: the unfinished jobs that need a data set
--   stages       hash: every indexed job -> its stage
--   queued       sorted set: the units that wait for a worker, by age;  running: set of jobs
--   unstarted:O  set: owner O's jobs that have not started;  batched:O  the same for the fits of its batches
--   due          sorted set: when recovery looks at each unit. For a running one, this is its lease
--   silent:UNIT  set when the first half of a lease has run out
--   built        the run id of the server on which the index was last checked against the store

local prefix, a = ARGV[1], cjson.decode(ARGV[3])
local call = redis.call
local steps = {}
local STORES = 'sparsefit:stores'
local FINAL = {succeeded = true, failed = true, cancelled = true}

local function key(...) return prefix .. table.concat({...}, ':') end

-- The server's clock, so that those of the workers need not agree.
local function after(seconds)
  local time = call('TIME')
  return string.format('%.3f', time[1] + time[2] / 1e6 + seconds)
end

local function run_id() return string.match(call('INFO', 'server'), 'run_id:(%x+)') or 'unknown' end

-- A server that has restarted or failed over may have forgotten its last writes.
-- A client that only reads would never learn that its server has become a replica, so it is told as a writer is.
local function trusted()
  if string.match(call('INFO', 'replication'), 'role:slave') then error({err = 'READONLY This is a replica.'}) end
  return call('GET', key('built')) == run_id()
end

local function position(id, part)
  if not part then
    local fields = call('HMGET', key('job', id), 'number', 'stage')
    return tonumber(fields[1]) or -1, fields[2] or ''
  end
  local number, stage = string.match(call('HGET', key('parts', id), part) or '', '(%d+) (%a+)')
  return tonumber(number) or -1, stage or ''
end

local function unit(id, part) return part and id .. '-' .. part or id end

local function schedule(name, stage)
  call('DEL', key('silent', name))
  call('ZADD', key('due'), after(stage == 'running' and a.due / 2 or a.due), name)
end

local function release(id)
  for _, dataset in ipairs(cjson.decode(call('HGET', key('job', id), 'needs') or '[]')) do
    call('SREM', key('needs', dataset), id)
  end
  call('ZREM', key('queued'), id)
  local owner = call('HGET', key('job', id), 'owner') or ''
  call('SREM', key('unstarted', owner), id)
  call('SREM', key('batched', owner), id)
  call('SREM', key('running'), id)
  call('ZREM', key('due'), id)
  for _, part in ipairs(call('HKEYS', key('parts', id))) do
    call('ZREM', key('due'), unit(id, part))
    call('ZREM', key('queued'), unit(id, part))
  end
  call('DEL', key('parts', id))
end

local function unlist(id)
  local old = call('HMGET', key('job', id), 'lists', 'place', 'status')
  for _, list in ipairs(cjson.decode(old[1] or '[]')) do
    call('ZREM', key('list', list, 'all'), old[2])
    call('ZREM', key('list', list, old[3]), old[2])
  end
end

local function hold()
  call('HSET', key('job', a.id), 'needs', cjson.encode(a.needs), 'owner', a.owner)
  for _, dataset in ipairs(a.needs) do call('SADD', key('needs', dataset), a.id) end
end

-- A job's name and size. Whoever changes these or the state then reads both, so the last to arrive has the latest.
local function describe()
  if a.revision < (tonumber(call('HGET', key('job', a.id), 'revision')) or 0) then return end
  local names, sizes = key('names', a.owner, a.kind), key('sizes', a.owner)
  call('HSET', key('job', a.id), 'details', a.details, 'revision', a.revision, 'names', names, 'sizes', sizes)
  if a.name then call('HSET', names, a.place, a.name) else call('HDEL', names, a.place) end
  call('HSET', sizes, a.id, a.bytes)
  if a.fits then call('HSET', key('job', a.id), 'fits', cjson.encode(a.fits)) end
end

local function undescribe(id)
  local old = call('HMGET', key('job', id), 'names', 'sizes', 'place')
  if old[1] then call('HDEL', old[1], old[3]) end
  if old[2] then call('HDEL', old[2], id) end
end

-- Before a request is stored: take its place in the queue, and have recovery look if its writer dies.
function steps.reserve()
  local unstarted = key('unstarted', a.owner)
  local waiting = call('SCARD', unstarted) + (a.is_batch and call('SCARD', key('batched', a.owner)) or 0)
  if call('SISMEMBER', unstarted, a.id) == 0 and waiting >= a.limit then return 'full' end
  for _, dataset in ipairs(a.needs) do
    if call('EXISTS', key('deleting', dataset)) == 1 then return 'deleting' end
  end
  hold()
  call('SADD', unstarted, a.id)
  call('ZADD', key('queued'), a.created, a.id)
  call('ZADD', key('due'), after(a.due), a.id)
  return 'reserved'
end

local function fingerprint(id)
  local fields = call('HMGET', key('job', id), 'state', 'revision')
  return redis.sha1hex(table.concat({fields[1] or '', fields[2] or '', call('EXISTS', key('gone', id))}, ' '))
end

function steps.fingerprint() return fingerprint(a.id) end

-- The store may have been restored from a backup. Parts are always forgotten, and announced anew.
local function make_way()
  call('DEL', key('gone', a.id))
  call('HDEL', key('job', a.id), 'revision')
  if a.stage == 'waiting' or call('HGET', key('job', a.id), 'state') ~= a.state then
    call('HDEL', key('job', a.id), 'number')
  end
end

-- States only move forward, in whatever order their writers arrive here.
function steps.put()
  if a.over and a.over == fingerprint(a.id) then make_way() end
  local number = position(a.id)
  if number > a.number or call('EXISTS', key('gone', a.id)) == 1 then return 0 end
  if number < a.number then
    unlist(a.id)
    release(a.id)
    call('HSET', key('job', a.id), 'request', a.request, 'state', a.state, 'number', a.number, 'stage', a.stage,
      'status', a.status, 'place', a.place, 'lists', cjson.encode(a.lists))
    call('HDEL', key('job', a.id), 'progress', 'parts_done')
    call('HSET', key('stages'), a.id, a.stage)
    for _, list in ipairs(a.lists) do
      call('ZADD', key('list', list, 'all'), 0, a.place)
      call('ZADD', key('list', list, a.status), 0, a.place)
    end
    if a.stage == 'queued' and not a.fits then
      call('ZADD', key('queued'), a.status == 'queued' and a.created or after(0), a.id)
    end
    if a.status == 'queued' then call('SADD', key(a.batch and 'batched' or 'unstarted', a.owner), a.id) end
    if a.status == 'running' then call('SADD', key('running'), a.id) end
    if FINAL[a.stage] then call('PUBLISH', key('ended'), a.id) else hold() end
    for name, amount in pairs(a.counts) do call('HINCRBYFLOAT', key('counts'), name, amount) end
  end
  describe()
  if a.due then schedule(a.id, a.stage) else call('ZREM', key('due'), a.id) end
  return 1
end

function steps.put_part()
  local number = position(a.id, a.part)
  local _, parent = position(a.id)
  if parent ~= 'waiting' then call('ZREM', key('due'), unit(a.id, a.part)) end
  if parent ~= 'waiting' or number > a.number then return 0 end
  call('HSET', key('parts', a.id), a.part, a.number .. ' ' .. a.stage)
  if number < a.number and a.stage == 'succeeded' then call('HINCRBY', key('job', a.id), 'parts_done', 1) end
  if a.stage == 'queued' then
    call('ZADD', key('queued'), 'NX', after(0), unit(a.id, a.part))
  else
    call('ZREM', key('queued'), unit(a.id, a.part))
  end
  if FINAL[a.stage] then
    call('ZREM', key('due'), unit(a.id, a.part))
  else
    schedule(unit(a.id, a.part), a.stage)
  end
  return 1
end

-- Once all of a batch's fits have been announced, one that is unknown has been deleted.
function steps.tally()
  local batch, known = key('job', a.id), position(a.id) >= 0
  if known and a.all_announced then call('HSET', batch, 'all_announced', 1) end
  local open, unknown = {}, {}
  for _, id in ipairs(a.fits) do
    local stage = call('HGET', key('stages'), id)
    if not stage then table.insert(unknown, id) elseif not FINAL[stage] then table.insert(open, id) end
  end
  local done = #a.fits - #open - (call('HEXISTS', batch, 'all_announced') == 1 and 0 or #unknown)
  if known then call('HSET', batch, 'parts_done', done) end
  return {done, open, unknown}
end

function steps.knows() return position(a.id) >= 0 and 1 or 0 end

-- Gives up a reservation, unless its job has arrived meanwhile.
function steps.unreserve()
  if position(a.id) < 0 then
    release(a.id)
    call('DEL', key('job', a.id))
    call('ZREM', key('due'), unit(a.id, a.part))
  end
end

-- Forgets a job that has been deleted. A writer that is late must not bring it back.
function steps.drop()
  undescribe(a.id)
  unlist(a.id)
  release(a.id)
  call('DEL', key('job', a.id))
  call('HDEL', key('stages'), a.id)
  if a.for_good then call('SET', key('gone', a.id), 1, 'EX', 3600) end
  call('PUBLISH', key('ended'), a.id)
end

-- 0 tells an attempt that it has been superseded. An index that is behind cannot tell, and the attempt goes on.
function steps.renew()
  local number = position(a.id, a.part)
  local _, parent = position(a.id)
  if number > a.number or FINAL[parent] or call('EXISTS', key('gone', a.id)) == 1 then return 0 end
  if number == a.number then
    schedule(unit(a.id, a.part), 'running')
    if a.progress and not a.part then call('HSET', key('job', a.id), 'progress', a.progress) end
    if a.holds_up then call('SET', key('held_up', a.holds_up), a.progress, 'PX', 1000) end
  end
  return 1
end

function steps.look_again() call('ZADD', key('due'), after(a.due), a.id) end

-- Units whose time has come. They are put off, so that one process deals with each, and another if that one dies.
--
-- A lease runs out in two halves, and the second begins only when somebody has seen the first end. So a pause of
-- everything, such as a laptop's sleep or a cut in the network, does not cost an attempt that is alive.
function steps.take_due()
  local taken = {}
  if not trusted() then return taken end
  for _, name in ipairs(call('ZRANGEBYSCORE', key('due'), '-inf', after(0), 'LIMIT', 0, a.limit)) do
    local id, part = string.match(name, '^(.-)%-(%d+)$')
    local number, stage = position(id or name, part)
    if stage == 'running' and call('SET', key('silent', name), 1, 'NX', 'EX', 86400) then
      call('ZADD', key('due'), after(a.due / 2), name)
    else
      call('ZADD', key('due'), after(a.due), name)
      table.insert(taken, {name, number, stage})
    end
  end
  return taken
end

-- The last field is a batch's: the bytes of its fits that have succeeded.
local function entry(id)
  local fields = call('HMGET', key('job', id), 'request', 'state', 'progress', 'parts_done', 'details', 'fits', 'sizes')
  local sizes, bytes = table.remove(fields), 0
  for _, fit in ipairs(cjson.decode(fields[6] or '[]')) do
    if call('HGET', key('stages'), fit) == 'succeeded' then bytes = bytes + (call('HGET', sizes, fit) or 0) end
  end
  fields[6] = string.format('%.0f', bytes)
  fields[3] = call('GET', key('held_up', id)) or fields[3]
  return fields
end

function steps.get() return trusted() and entry(a.id) or {} end

function steps.page()
  if not trusted() then return false end
  local entries = {}
  for _, place in ipairs(call('ZREVRANGEBYLEX', key('list', a.list), a.before, '-', 'LIMIT', 0, a.limit)) do
    table.insert(entries, entry(string.sub(place, 18)))
  end
  return entries
end

-- Names a job that needs the data set, or else bars new ones while it is being removed.
function steps.bar()
  if not trusted() then return false end
  local needing = call('SRANDMEMBER', key('needs', a.dataset))
  if not needing then call('SET', key('deleting', a.dataset), 1, 'EX', 60) end
  return needing or ''
end

function steps.trusted() return trusted() and 1 or 0 end

-- One process rebuilds at a time. A flush or a restart voids its turn, since what it wrote may be lost.
function steps.rebuilding()
  local turn, holder = run_id() .. a.token, call('GET', key('rebuilding'))
  local free = not holder or string.sub(holder, 1, #run_id()) ~= run_id()
  if holder ~= turn and not (a.action == 'begin' and free) then return 0 end
  if a.action == 'finish' then
    call('SET', key('built'), run_id())
    call('SADD', STORES, a.store)
  end
  if a.action == 'finish' or a.action == 'abandon' then
    call('DEL', key('rebuilding'))
  else
    call('SET', key('rebuilding'), turn, 'PX', math.ceil(a.due * 1000))
  end
  return 1
end

function steps.probe()
  for _, name in ipairs({key('probe'), 'rq:sparsefit:probe'}) do call('SET', name, run_id(), 'EX', 1) end
  call('PUBLISH', key('ended'), after(0))
end

function steps.stores() return call('SMEMBERS', STORES) end

-- A server at its `maxmemory` lets a script go on once it has begun with a removal. Jobs must still end and be deleted.
if ({put = 1, put_part = 1, tally = 1, look_again = 1})[ARGV[2]] then call('DEL', key('nothing')) end

return steps[ARGV[2]]()
