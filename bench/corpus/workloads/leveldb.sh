# shellcheck shell=bash
# The driver is the workload.
TEST_TMPDIR=$PWD/c-test run database
