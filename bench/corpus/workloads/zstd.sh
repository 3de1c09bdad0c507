# shellcheck shell=bash
# The driver is the workload.
run
