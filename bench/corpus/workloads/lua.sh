# shellcheck shell=bash disable=SC2154
run <"$here/workloads/lua.lua"
