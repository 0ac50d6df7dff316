#include "config/loading.h"

#define MEMCACHED MINIMAL "backend = memcached\n"
#define LISTENER "listen_memcached = 127.0.0.1:11311\n"

Test(backend, settings_that_do_not_fit_the_backend_are_refused)
{
    EXPECT_REFUSALS({MINIMAL LISTENER, 3, "needs 'backend = memcached'"},
                    {MEMCACHED LISTENER "password = x", 4, "would bypass the pool's password"},
                    {MEMCACHED "backend_password = x", 3, "is for Redis nodes"},
                    {MEMCACHED "backend_db = 1", 4, "is for Redis nodes"},
                    {MEMCACHED LISTENER "listen = 127.0.0.1:11311", 5, "cannot listen"});
}

Test(backend, a_memcached_listener_takes_the_place_of_the_default_one)
{
    const config *loaded = load(MEMCACHED LISTENER);
    cr_assert_eq(loaded->pools[0].listen_count, 1);
    cr_expect_eq(loaded->pools[0].listens[0].protocol, BACKEND_MEMCACHED);
    config_release(loaded);
}
