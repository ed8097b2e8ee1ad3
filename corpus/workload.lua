-- Exercises Lua's compiler, interpreter, collector and libraries. Prints the same text on every run.
math.randomseed(42)

local function arithmetic()
  local function fib(n) return n < 2 and n or fib(n - 1) + fib(n - 2) end
  local composite, primes = {}, 0
  for n = 2, 60000 do
    if not composite[n] then
      primes = primes + 1
      for multiple = n * n, 60000, n do composite[multiple] = true end
    end
  end
  local bits, area = 1, 0.0
  for i = 1, 60000 do
    bits = (bits ~ (bits << 13) ~ (bits >> 7) | i & 3) + i // 7 - i % 5
    area = area + math.sqrt(1 - (i / 60000) ^ 2) / 15000
  end
  assert(fib(23) == 28657 and primes == 6057)
  print(bits, ("%.6f %.4f %a"):format(area, math.sin(1) + math.log(8, 2) + math.atan(1, 2), 0.75))
  print(math.tointeger(3.0), math.fmod(-7, 3), -7 // 2.0, 7.5 % -2, "10" + 0x10, tonumber("zz", 36), math.ult(1, -1))
end

local function tables()
  local list, counts = {}, {}
  for i = 1, 8000 do list[i] = math.random(5000) end
  for _, n in ipairs(list) do counts["k" .. n % 700] = (counts["k" .. n % 700] or 0) + 1 end
  table.sort(list, function(a, b) return a > b end)
  for i = 2, #list do assert(list[i - 1] >= list[i]) end
  for i = 1, 40 do table.insert(list, i, table.remove(list, #list - i)) end
  local keys = {}
  for key in pairs(counts) do keys[#keys + 1] = key end
  table.sort(keys)
  print(#keys, keys[17], counts[keys[17]], table.concat(table.move(list, 1, 8, 1, {}), ","), table.unpack(list, 90, 93))
end

local function strings()
  local words = {}
  for i = 1, 4000 do words[i] = string.char(97 + i % 26):rep(1 + i % 5) .. (i % 9 == 0 and "(" .. i .. ")" or "") end
  local text, total = table.concat(words, " "), 0
  for word, number in text:gmatch("(%a+)%((%d+)%)") do total = total + #word * tonumber(number) end
  local changed, count = text:gsub("%f[%w](%l)(%l*)", function(a, b) return a:upper() .. b:reverse() end)
  print(total, count, changed:sub(-40), text:find("zzzzz", 1, true), text:match("%b()"), (text:gsub("%s+", "%%"):len()))
  print(("%5d|%-8s|%q|%x|%g"):format(42, "ab", "a\n\0b", 255, 1e20), string.unpack("<i3dz", ("<i3dz"):pack(-5, 1.5, "x")))
  for _, code in utf8.codes("a\u{e9}\u{20ac}") do io.write(code, " ", utf8.len(utf8.char(code, code)), " ") end
  print()
end

local function objects()
  local Vector = {}
  Vector.__index = Vector
  local function new(x, y) return setmetatable({ x = x, y = y }, Vector) end
  function Vector.__add(a, b) return new(a.x + b.x, a.y + b.y) end
  function Vector.__lt(a, b) return a:norm() < b:norm() end
  function Vector.__concat(a, b) return tostring(a) .. tostring(b) end
  function Vector:__tostring() return "(" .. self.x .. ", " .. self.y .. ")" end
  function Vector:__call(...) return select("#", ...) end
  function Vector:norm() return self.x * self.x + self.y * self.y end
  local sum = new(0, 0.5)
  for i = 1, 20000 do sum = sum + new(i % 7, 1) end
  print(sum .. new(1, 2), sum < new(1, 1), sum(1, nil, 3))
end

local function collector(mode)
  collectgarbage(mode)
  local function tree(depth) return depth == 0 and {} or { tree(depth - 1), tree(depth - 1) } end
  local kept, weak, finalised = tree(9), setmetatable({}, { __mode = "k" }), 0
  for i = 1, 60 do
    weak[tree(7)], kept[i + 2] = i, function() return i end
    setmetatable({}, { __gc = function() finalised = finalised + 1 end })
  end
  collectgarbage()
  print(mode, finalised, next(weak), kept[9]())
end

local function control()
  local squares = coroutine.wrap(function() for i = 1, 8000 do pcall(coroutine.yield, i * i) end end)
  local sum, caught = 0, 0
  for square in squares do sum = sum + square end
  for i = 1, 1500 do
    local guard <close> = setmetatable({}, { __close = function() caught = caught + 1 end })
    if i % 3 == 0 then goto continue end
    caught = caught + select(2, pcall(error, { i }))[1]
    ::continue::
  end
  print(sum, caught, select(2, pcall(function() local t = {} return t.missing.field end)))
  print(select(2, xpcall(function() return 1 < "2" end, debug.traceback)), load("return 1 +"))
  local lines = 0
  debug.sethook(function() lines = lines + 1 end, "l")
  sum = debug.getinfo(1, "lS").linedefined
  debug.sethook()
  print(lines, sum, (debug.getlocal(1, 2)))
end

local function compiler()
  local total = 0
  for i = 1, 250 do
    local source = ([=[
      local a, b <const>, t = %d, 2.5, { 1, 2, n = "x\t\65", [3] = [[long]], ... }
      local function f(x, ...) if x > 3 and not (x == 9 or x <= -1) then return x * b else return -x, ... end end
      while a > 40 do a = a // 2 end -- a comment
      repeat a = a + 1 until a & 3 == 0
      for _, v in ipairs(t) do a = a + #tostring(v) end
      return f(a) + #t.n]=]):format(i)
    total = total + load(string.dump(assert(load(source)), i % 2 == 0), "dumped", "b")(i)
  end
  print(total)
end

local function files()
  local file = assert(io.open("lines.txt", "w+"))
  for i = 1, 500 do file:write(i, " ", i / 4, " line\n") end
  file:seek("set")
  print(file:read("n", "n", "l", 4))
  file:close()
  local length = 0
  for line in io.lines("lines.txt") do length = length + #line end
  print(length, os.remove("lines.txt"), os.date("!%Y-%m-%d", 86400 * 365), (pcall(require, "absent")))
end

arithmetic()
tables()
strings()
objects()
collector("generational")
collector("incremental")
control()
compiler()
files()
