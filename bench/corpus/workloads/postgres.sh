# shellcheck shell=bash disable=SC2154
# Some of PostgreSQL's own regression tests, against a server on a socket of its own. TESTS names others.
regress=$(sources_of postgres)/src/test/regress
: "${TESTS:=test_setup boolean char name varchar text int2 int4 int8 oid float4 float8 bit uuid enum money strings
  point lseg box date time interval inet tstypes regex comments expressions copyselect insert_conflict create_type
  select_implicit select_having case delete prepare json jsonpath}"
read -rd '' -a tests <<<"$TESTS" || true
# The server finds its files from where it lies, and refuses to run as root.
cp -r "$corpus/runtime/postgres" installed
as_user=()
((EUID != 0)) || as_user=(unshare --map-user=1 --map-group=1)
"${as_user[@]}" installed/bin/initdb --no-sync --no-locale --encoding=UTF8 --auth=trust --username=tester data >/dev/null
cp "$program" installed/bin/postgres
control=("${as_user[@]}" installed/bin/pg_ctl --silent --pgdata=data --timeout=600)
"${control[@]}" --log=server.log --options="-F -k $PWD -c listen_addresses= -c autovacuum=off -c shared_buffers=16MB" start
trap '"${control[@]}" --mode=fast stop' EXIT
LD_LIBRARY_PATH=$PWD/installed/lib installed/lib/pg_regress --host="$PWD" --user=tester --bindir="$PWD/installed/bin" \
  --dlpath="$PWD/installed/lib" --inputdir="$regress" "${tests[@]}" | sed -n 's/^\(test .* \.\.\. [a-zA-Z]*\).*/\1/p'
