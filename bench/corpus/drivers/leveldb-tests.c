/* LevelDB's own test of its C interface, as a function. */
#define main leveldb_c_test
#include "db/c_test.c"
