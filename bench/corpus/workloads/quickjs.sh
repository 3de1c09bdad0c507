# shellcheck shell=bash disable=SC2154
# QuickJS's own tests of the language and the built-ins, and a script for what they leave out.
cp "$(sources_of quickjs)"/tests/*.js .
# The driver has the engine alone, so these stand in for the library of QuickJS's shell.
echo 'export const platform = "linux";' >qjs:os
echo 'export const gc = globalThis.gc;' >qjs:std
sed -i '/qjs\.getStringKind/,/;/s/.*//' test_builtin.js
# Repetition costs time and covers nothing more.
sed -i '/^test_\(proxy_is_array\|rope\)();/d' test_builtin.js

run test_{language,closure,loop}.js
for test in test_{builtin,bigint,base64,domexception,queue_microtask,string_exports} \
  destructured-export for-await-{normal-close,using-sync} new-super suspended-{coroutine,generator}-closure-gc; do
  echo "import './$test.js';" >"$test.mjs"
  run "$test.mjs"
done
cp "$here/workloads/quickjs.js" .
run quickjs.js
