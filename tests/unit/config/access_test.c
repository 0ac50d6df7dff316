#include "config/loading.h"

Test(access, the_password_is_the_default_users)
{
    const config *loaded = load(MINIMAL "password = p\nuser = app \"a b\" Read-Only ; note\n");
    const user_config *app = config_find_user(loaded->pools, BYTES("app"));
    const user_config *unnamed = config_find_user(loaded->pools, BYTES("default"));
    cr_assert(app->read_only && strcmp(app->password, "a b") == 0);
    cr_assert(!unnamed->read_only && strcmp(unnamed->password, "p") == 0);
    cr_assert_null(config_find_user(loaded->pools, BYTES("App")));
    config_release(loaded);
}

Test(access, a_users_line_that_could_be_misread_is_refused)
{
    EXPECT_REFUSALS(
        {MINIMAL "user = app\n", 3, "password is missing"},
        {MINIMAL "user = app read_only\n", 3, "password is missing"},
        {MINIMAL "user = app ''\n", 3, "password is missing"},
        {MINIMAL "user = app p readnoly\n", 3, "needs quotes"},
        {MINIMAL "user = app p read_only x\n", 3, "needs quotes"},
        {MINIMAL "user = 'a b' p\n", 3, "white space"},
        {MINIMAL "user = a p\nuser = a q read_only\n", 4, "read_only with one"},
        {MINIMAL "user = default p read_only\npassword = q\n", 4, "read_only with one"});
}

Test(access, settings_that_would_be_ignored_are_refused)
{
    EXPECT_REFUSALS({MINIMAL "password = p\npassword_file = f\n", 4, "cannot both"},
                    {MINIMAL "backend_user_file = f\n", 3, "needs backend_password"},
                    {MINIMAL "tls_key = f\n", 3, "needs tls_cert"},
                    {MINIMAL "tls_ca = f\nbackend_tls = on\n", 3, "backend_tls_ca is for nodes"},
                    {MINIMAL "backend_tls_ca = f\n", 3, "backend_tls = on"},
                    {MINIMAL "backend_tls = on\nbackend_tls_key = f\n", 4, "backend_tls_cert"},
                    {MINIMAL "listen = 127.0.0.1:1 tls=on\n", 3, "tls_cert turns TLS on"});
}

#define MEMCACHED MINIMAL "listen_memcached = 127.0.0.1:1\nbackend = memcached\n"

Test(access, no_kind_of_login_goes_with_a_memcached_listener)
{
    EXPECT_REFUSALS(
        {MEMCACHED "password = p\n", 3, "bypass"}, {MEMCACHED "password_file = f\n", 3, "bypass"},
        {MEMCACHED "user = a p\n", 3, "bypass"}, {MEMCACHED "user_file = f\n", 3, "bypass"});
}

Test(access, a_listener_that_anybody_may_use_is_warned_of)
{
    static const struct {
        const char *text;
        bool exposed;
    } cases[] = {
        {MINIMAL "listen = 0.0.0.0:1\n", true},
        {MINIMAL "listen = [::]:1\n", true},
        {MINIMAL "listen = proxy.test:1\n", true},
        {MINIMAL "listen = 192.0.2.1:1\ntls_cert = f\n", true},
        {MINIMAL "listen = 192.0.2.1:1 tls=off\ntls_cert = f\ntls_ca = f\n", true},
        {MINIMAL "listen_memcached = 0.0.0.0:1\nbackend = memcached\n", true},
        {MINIMAL "listen = 0.0.0.0:1\ntls_cert = f\ntls_ca = f\n", false},
        {MINIMAL "listen = 0.0.0.0:1\npassword_file = f\n", false},
        {MINIMAL "listen = 0.0.0.0:1\nuser = a p\n", false},
        {MINIMAL "listen = 127.0.0.2:1\nlisten = [::1]:1\nlisten = localhost:2\n", false},
        {MINIMAL "listen = /run/a b.sock tls=off\n", false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const config *loaded = load(cases[i].text);
        cr_assert_eq(loaded->warning_count, cases[i].exposed, "%s", cases[i].text);
        if (cases[i].exposed)
            expect_message(loaded->warnings[0], 3, "has no password");
        config_release(loaded);
    }
}
