# shellcheck shell=bash
# Puts pigeons into six holes. Status 10 means that they fit, and 20 that they do not.
pigeons() {
  local pigeon other hole
  echo "p cnf $(($1 * 6)) $(($1 + 3 * $1 * ($1 - 1)))"
  for ((pigeon = 0; pigeon < $1; pigeon++)); do
    echo "$(seq -s ' ' $((pigeon * 6 + 1)) $((pigeon * 6 + 6))) 0"
    for ((other = 0; other < pigeon; other++)); do
      for hole in {1..6}; do echo "-$((pigeon * 6 + hole)) -$((other * 6 + hole)) 0"; done
    done
  done
}
pigeons 6 >six.cnf
pigeons 7 >seven.cnf
expect 10 -verb=0 six.cnf model
cat model
expect 20 -verb=0 seven.cnf
expect 20 -verb=0 -no-pre seven.cnf
