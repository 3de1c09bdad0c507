// Calls each method of the built-in objects with a few kinds of arguments, and prints a checksum of
// the results and errors for each object. Then it uses the syntax that needs jobs or modules.

let checksum = 0;
function note(value) {
  const text = typeof value == "object" || typeof value == "function" ? Object.prototype.toString.call(value) : String(value);
  checksum = (checksum * 31 + text.length + (text.charCodeAt(text.length >> 1) | 0)) | 0;
}

const same = value => value;
const argumentLists = () => [[], [1, 2], ["b", "c"], [same, 0], [[3, 1], same], [/(?<x>b)/dg, "$<x>$&"], [new Set([1]), "a", {}]];
const unrepeatable = new Set(["random", "now", "constructor", "caller", "arguments"]);

function attempt(action) {
  try {
    const result = action();
    note(result);
    if (result instanceof Promise) result.then(note, error => note(error?.name));
    else if (typeof result?.next == "function") note(result.next().done), result.return?.();
  } catch (error) {
    note(error?.name);
  }
}

function callMethods(make) {
  for (let holder = make(); holder && holder != Function.prototype; holder = Object.getPrototypeOf(holder)) {
    for (const key of Reflect.ownKeys(Object(holder))) {
      if (unrepeatable.has(key)) continue;
      const {value, get} = Object.getOwnPropertyDescriptor(holder, key);
      if (get) attempt(() => get.call(make()));
      if (typeof value == "function") for (const list of argumentLists()) attempt(() => value.apply(make(), list));
    }
    if (Object.getPrototypeOf(holder) == Object.prototype) break;
  }
}

const traps = Object.fromEntries(Reflect.ownKeys(Reflect).filter(key => typeof key == "string").map(key => [key, Reflect[key]]));
const receivers = {
  object: () => Object.prototype, array: () => [3, [1], "b"], string: () => "abç Σb", number: () => 12.5, boolean: () => true,
  bigint: () => 2n ** 70n, symbol: () => Symbol.iterator, regexp: () => /b+|\p{Lu}/giu, date: () => new Date(2020, 1, 2),
  map: () => new Map([[1, 2]]), set: () => new Set([1, "b"]), weakMap: () => new WeakMap, weakRef: () => new WeakRef(same),
  bytes: () => new Uint8Array([3, 1, 2]), doubles: () => new Float64Array([3, 1, 2]), view: () => new DataView(new ArrayBuffer(16)),
  buffer: () => new ArrayBuffer(8, {maxByteLength: 16}), shared: () => new SharedArrayBuffer(8),
  iterator: () => [1, 2].values(), generator: () => (function* () { yield* [1, 2]; })(),
  asyncGenerator: () => (async function* () { yield* [1, 2]; })(), promise: () => Promise.resolve(1),
  error: () => new AggregateError([1], "m", {cause: 2}), stack: () => new DisposableStack, asyncStack: () => new AsyncDisposableStack,
};
for (const name of ["Object", "Array", "String", "Number", "BigInt", "Symbol", "RegExp", "Date", "Map", "Promise", "Iterator",
                    "Uint8Array", "ArrayBuffer", "Math", "JSON", "Reflect", "Proxy"])
  receivers[name] = () => globalThis[name];
for (const [name, make] of Object.entries(receivers)) {
  callMethods(make);
  print(name, checksum);
}

for (const method of Object.values(traps))
  for (const list of [["a", {configurable: true}], [null, []], [[]]]) attempt(() => method(new Proxy(function () {}, traps), ...list));
for (const name of Reflect.ownKeys(Atomics)) attempt(() => Atomics[name](new Int32Array(new SharedArrayBuffer(8)), 0, 1, 0));
for (const type of [Int8Array, Int16Array, Uint16Array, Int32Array, Uint32Array, Float16Array, Float32Array, Uint8ClampedArray])
  print(new type(new Float64Array([3, -1, 2])).sort().toSorted((a, b) => b - a).join());
print(BigInt64Array.of(2n, -1n).sort(), BigUint64Array.from([2n, 1n]).sort(), Uint8Array.fromHex("01ff").toBase64());
for (const code of [encodeURI, encodeURIComponent, decodeURI, decodeURIComponent, escape, unescape, parseFloat, parseInt, isNaN, isFinite])
  print(code("1%41 é/"));
print(["NFC", "NFD", "NFKC"].map(form => "ẛ̣한".normalize(form).length), /[\p{Script=Greek}--[α]]\P{Alphabetic}(?<=\d)/v.test("β1"));
print(Date.parse("Feb 3 2020 10:00 GMT+1"), Date.parse("2020-02-03T10:00:00.5+01:00"), new Function("a", "return a").bind(null, 1)());

class Counter {
  static #made = 0;
  static { Counter.#made++; }
  #count = 0;
  get #next() { return ++this.#count; }
  async *take(limit) { while (limit-- && #count in this) yield await this.#next; }
}

(async () => {
  for await (const number of new Counter().take(2)) print(number);
  for await (const number of [Promise.resolve(3)]) print(number);
  for (const join of ["all", "allSettled", "any", "race"])
    print(JSON.stringify(await Promise[join]([1, Promise.reject(2)]).catch(same).finally(same)));
  print(await Array.fromAsync(new Counter().take(2)), Object.keys(await import("./assert.js")));
  await import("./absent.js").catch(error => print(error.name));
  {
    using first = {[Symbol.dispose]() { print("disposed"); }};
    await using second = {async [Symbol.asyncDispose]() { print("disposed later"); }};
  }
  gc();
  print("jobs", checksum);
})();
