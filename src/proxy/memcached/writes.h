/* Redis commands that change values. */
#pragma once

#include "proxy/memcached/translate.h"

errand_handler write_set;
errand_handler write_setnx;
errand_handler write_setex;
errand_handler write_getset;
errand_handler write_mset;
errand_handler write_delete;
errand_handler write_getdel;
errand_handler write_append;

/* INCR, DECR, INCRBY and DECRBY. */
errand_handler write_count;
