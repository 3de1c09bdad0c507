-- Uses the whole language, and each standard library.

local function fails(code, ...)
  local chunk, message = code, nil
  if type(code) == "string" then chunk, message = load(code, "=case") end
  if chunk then
    local passed
    passed, message = pcall(chunk, ...)
    assert(not passed)
  end
  print(message)
end

-- Statements and operators
local sum, a, b = 0, 7, 2.5
for i = 10, 1, -3 do sum = sum + i end
for x = 0.5, 2, 0.5 do sum = sum + x end
while true do if sum > 30 then break elseif sum < 0 then sum = 0 else sum = sum * 2 end end
repeat local half = sum // 2; sum = half until half < 5
for i = 1, 3 do if i == 2 then goto continue end; sum = sum + i; ::continue:: end
print(sum, a // 2, a % -3, b % 2, b // 1, a ^ 2, a / 2, -a, ~a, a & 3, a | 8, a ~ 1, a << 2, 1 << a, a >> 1, 3 + 4 * 2.0)
print(a < b, b <= a, a <= b, b < a, a == 7.0, a ~= b, "a" < "b", a > 1, not a, a and b or nil, "10" + 1, "0x10" * "2", 10 .. 2.5)
print("2" - 1, "6" / 2, "7" % 2, "2" ^ 2, "7" // 2, -"2", 0x1p4, 1e2, "\x41\65\u{20AC}\z   \n", [==[long]==], #"size")
local limit <const> = 3
do local closing <close> = setmetatable({}, {__close = function() print("closed", limit) end}) end
local function count(...) local t = {...}; return select("#", ...), #t, select(-1, ...) end
local function countdown(n) if n == 0 then return "done" end return countdown(n - 1) end
local object = {parts = {}}
function object.parts:name() return type(self) end
a, b, object.x = b, a, nil
print(count(1, nil, 3), countdown(50), object.parts:name(), a, b)

-- Tables, closures and metamethods
local items = {}
for i = 1, 300 do items[i] = {key = ("k%d"):format(i * 7919 % 307), get = function() return i end} end
table.sort(items, function(x, y) return x.key < y.key end)
local list = {5, 3, 1, [2.5] = 1, [true] = 2, [print] = 3, [("long"):rep(20)] = 4}
table.insert(list, 2, 9); table.insert(list, 4); table.remove(list, 1); table.sort(list)
print(table.concat(table.move(list, 1, 3, 2), ","), table.unpack(table.pack(1, 2)), list[("long"):rep(20)])
local keys = 0
for _ in pairs(list) do keys = keys + 1 end
print(keys, next({}), rawlen(list), rawequal(list, list), rawget(rawset(list, "k", 1), "k"))
local meta = {__name = "Vector", __index = function(_, key) return key end, __newindex = rawset}
for name in ("add sub mul div mod pow unm idiv band bor bxor shl shr bnot concat len eq lt le call"):gmatch("%a+") do
  meta["__" .. name] = function() return name end
end
local v, w = setmetatable({}, meta), setmetatable({}, meta)
v.field = 1
print(v + 1, 1 - v, v * 2.5, v / w, v % w, v ^ w, -v, v // w, v & 1, v | w, v ~ w, v << 1, 1 >> v, ~v, v .. "", #v)
print(v == w, v < w, v <= 1, v(), v.other, getmetatable(v) == meta, tostring(setmetatable({}, {__tostring = function() return "me" end})))

-- Strings
print(("%5d %-5s %q %x %5.2f %g %c %i %a %q %q %%"):format(1, "s", "a\n\0", 255, 1 / 3, 1e20, 65, 3, 1.0, 0.5, 7))
print(("Hello"):upper(), ("Hello"):lower(), ("abc"):reverse(), ("abc"):byte(1, -1), string.char(72), ("abcdef"):sub(2, -2), ("x"):len())
print(("a.b"):find(".", 1, true), ("f(a(b))"):match("%b()"), ("THE (q)"):find("%f[%a]%a+"), ("k = v"):match("^(%w+)%s*=%s*(.-)()$"))
print(("abab"):match("(ab)%1"), ("hi there"):gsub("(%w)(%w*)", "%2%1"), ("$x"):gsub("%$(%w)", {x = 1}), ("ab"):gsub("[^b-z]?", string.upper))
print(#("ab"):rep(2000, ","):gsub(",", ";;"), string.packsize("i4i8"), string.unpack("<i2>I3z s1 d f!4 j", string.pack("<i2>I3z s1 d f!4 j", -2, 3, "z", "s", 1.5, 2, 9)))
print(utf8.char(228, 8364), utf8.len("häß"), utf8.codepoint("€", 1), utf8.offset("häß", 3), tonumber("z", 36), tonumber(" 1e1 "), tonumber("x"))
for at, code in utf8.codes("é!") do io.write(at, ":", code, " ") end

-- Mathematics
math.randomseed(42)
for _, name in ipairs{"abs", "ceil", "floor", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "deg", "rad", "modf"} do
  io.write(("%.4f "):format(math[name](0.5)))
end
print(math.fmod(7, 3), math.max(1, 2.5), math.min(1, 2), math.tointeger(3.0), math.type(1), math.ult(1, -1), math.random(100), math.random() < 1)

-- Coroutines
local generate = coroutine.wrap(function() for _, item in ipairs(items) do coroutine.yield(item.get()) end end)
print(generate(), generate())
local thread = coroutine.create(function(...)
  local guard <close> = setmetatable({}, {__close = function() print("unwound") end})
  print(pcall(function() coroutine.yield(coroutine.isyieldable()); error("inside") end))
  print(setmetatable({}, {__add = function() return coroutine.yield() end}) + 1)
  for _ in pairs(setmetatable({}, {__pairs = function() coroutine.yield(); return next, {} end})) do end
  coroutine.yield(select(2, coroutine.running()))
end)
for i = 1, 4 do print(coroutine.resume(thread, i)) end
print(coroutine.status(thread), coroutine.close(thread), coroutine.resume(thread))

-- The collector
for _, mode in ipairs{"generational", "incremental"} do
  collectgarbage(mode)
  local finalised, old = 0, {}
  local weak = {setmetatable({}, {__mode = "k"}), setmetatable({}, {__mode = "v"}), setmetatable({}, {__mode = "kv"})}
  for i = 1, 600 do
    local garbage = setmetatable({tostring(i)}, {__gc = function() finalised = finalised + 1 end})
    for _, map in ipairs(weak) do map[garbage], map[i] = {garbage}, garbage end
    old[i % 10 + 1] = coroutine.wrap(function() return i end)
    if i % 150 == 0 then collectgarbage("step") end
  end
  collectgarbage(); collectgarbage()
  print(mode, finalised, collectgarbage("count") > 0, collectgarbage("isrunning"))
end

-- Files and the system
local file = assert(io.open("data.txt", "w+"))
file:setvbuf("full")
file:write("12 0x1F -3.5e1\n", "line\n", 42, "\nrest"):flush()
print(file:seek("set"), file:read("n", "n", "n", "l", "L", 2, 0, "a"))
print(io.type(file), file:close(), tostring(file), io.open("absent"))
for line in io.lines("data.txt") do io.write(#line, " ") end
io.input("data.txt"); print(io.read()); io.close(io.input())
for line in io.tmpfile():lines() do print(line) end
io.output(io.stdout); io.flush(); print(io.stdout:close())
print(os.rename("data.txt", "moved.txt"), os.remove("moved.txt"), os.remove(os.tmpname()), os.getenv("TZ"), os.setlocale(), os.clock() >= 0)
print(os.time{year = 2020, month = 2, day = 30}, os.date("!%Y-%m-%d %H", 86400), os.date("*t", 0).yday, os.difftime(5, 3), os.execute("exit 3"))

-- Loading code
assert(io.open("module.lua", "w")):write("#!lua\nreturn {name = ...}"):close()
package.path, package.cpath = "./?.lua", "./?.so"
print(require("module").name, dofile("module.lua").name, loadfile("module.lua")("x").name, package.searchpath("absent", "?.x"))
fails(require, "absent.part")
print((package.loadlib("./absent.so", "open")))
local pieces = {"return ", "1 + ", "2"}
print(load(function() return table.remove(pieces, 1) end)(), load("return x", "chunk", "t", {x = 5})())
print(load(string.dump(function(x) local function half() return x / 2.5 end return half(), "text", true end), "dumped", "b")(5))
fails(string.dump(count, true):sub(1, 40))

-- Debugging
local function inspected(parameter, ...)
  local info = debug.getinfo(1, "nSlutfrL")
  debug.setlocal(1, 1, "changed")
  return info.name, info.nparams, debug.getlocal(1, -1), debug.getlocal(inspected, 1), parameter, sum
end
print(inspected(1, 2))
print(debug.getupvalue(countdown, 1), debug.setupvalue(inspected, 3, 0), debug.upvalueid(count, 1) ~= nil, type(debug.getregistry()))
debug.upvaluejoin(items[1].get, 1, items[2].get, 1)
print(debug.getmetatable("").__name, debug.setmetatable(1, nil), debug.getuservalue(io.stdout, 1), debug.setuservalue(io.stdout, 1, 1))
local hooked = 0
debug.sethook(function() hooked = hooked + 1 end, "crl", 10)
countdown(3)
print(select(2, debug.gethook()))
debug.sethook()
print(hooked, (select(2, xpcall(string.rep, debug.traceback)):gsub("\n.*", "")))
warn("@on"); warn("a ", "warning"); warn("@off"); warn("unseen")

-- Errors
for _, code in ipairs{
  "x = = 1", "x = 'open", "x = '\\q'", "x = 1e", "goto nowhere", "break", "for i = 1 do end", "if x then\n\n", "::a:: ::a::",
  "local x <const> = 1; x = 2", "goto a; local x; ::a:: print(x)", "local t = {}; t.a.b = 1", "undefined()", "return {} < {}",
  "return 1 .. {}", "return {} + 1", "return 1.5 | 1", "return 1 // 0", "for i = 'a', 2 do end", "local x <close> = 1",
  "local t = {}; t[nil] = 1", "local t = {}; t[1]()", "('x'):bad()", "string.rep({})", "math.floor('a')", "('x'):char(1.5)", "error(42)",
  "assert(false, 'asserted')", "setmetatable(1, {})", "return 'a' + 1", "string.format('%y', 1)", "io.read('x')", "return " .. ("("):rep(300),
} do fails(code) end
