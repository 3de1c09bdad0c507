# shellcheck shell=bash disable=SC2154
run 'file:main.db?cache=shared' <"$here/workloads/sqlite.sql"
