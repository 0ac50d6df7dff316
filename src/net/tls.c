#include "net/tls.h"

#include "base/memory.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <uv.h>

/* OpenSSL's way to the two buffers. Its own memory BIO would keep its largest size for good. */

static int bio_read(BIO *bio, char *out, size_t room, size_t *count)
{
    buffer *received = &((tls_session *)BIO_get_data(bio))->received;
    *count = room < buffer_size(received) ? room : buffer_size(received);
    memcpy(out, buffer_bytes(received).data, *count);
    buffer_consume(received, *count);
    BIO_clear_retry_flags(bio);
    if (*count == 0)
        BIO_set_retry_read(bio);
    return *count > 0;
}

static int bio_write(BIO *bio, const char *data, size_t size, size_t *count)
{
    buffer_append(&((tls_session *)BIO_get_data(bio))->unsent, (bytes){data, size});
    *count = size;
    return 1;
}

static long bio_control(BIO *bio, int request, long number, void *pointer)
{
    (void)bio;
    (void)number;
    (void)pointer;
    return request == BIO_CTRL_FLUSH;
}

static BIO_METHOD *bio_method;

static void *or_abort(void *made)
{
    if (!made)
        abort(); /* out of memory */
    return made;
}

static void create_bio_method(void)
{
    bio_method = or_abort(BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "buffers"));
    BIO_meth_set_read_ex(bio_method, bio_read);
    BIO_meth_set_write_ex(bio_method, bio_write);
    BIO_meth_set_ctrl(bio_method, bio_control);
}

/* Sessions */

void tls_fail(tls_session *self, const char *cause)
{
    if (self->failure)
        return;
    error text;
    error_set(&text, "TLS: %s", cause);
    self->failure = memory_copy(bytes_of(text.message));
}

static void fail_as_openssl_says(tls_session *self)
{
    const char *cause = tls_take_error();
    long verdict = SSL_get_verify_result(self->ssl);
    error text;
    error_set(&text, "its certificate is refused: %s", X509_verify_cert_error_string(verdict));
    tls_fail(self, verdict == X509_V_OK ? cause : text.message);
}

static bool expect_name(SSL *ssl, const char *written)
{
    /* Neither an IPv6 zone nor the dot that ends a full name is in a certificate. */
    size_t size = strcspn(written, "%");
    char *name = memory_copy((bytes){written, size - (size > 1 && written[size - 1] == '.')});
    SSL_set_hostflags(ssl, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    bool taken =
        X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), name) == 1 ||
        (name[0] && SSL_set1_host(ssl, name) == 1 && SSL_set_tlsext_host_name(ssl, name) == 1);
    ERR_clear_error();
    free(name);
    return taken;
}

tls_session *tls_create(tls_context *context, const char *peer_name)
{
    static uv_once_t once = UV_ONCE_INIT;
    uv_once(&once, create_bio_method);
    tls_session *self = NEW(tls_session);
    self->ssl = or_abort(SSL_new(context));
    BIO *bio = or_abort(BIO_new(bio_method));
    BIO_set_data(bio, self);
    BIO_set_init(bio, 1);
    SSL_set_bio(self->ssl, bio, bio);
    if (!peer_name)
        SSL_set_accept_state(self->ssl);
    else if (expect_name(self->ssl, peer_name))
        SSL_set_connect_state(self->ssl);
    else
        tls_fail(self, "no certificate can bear its name");
    return self;
}

void tls_destroy(tls_session *self)
{
    if (!self)
        return;
    SSL_free(self->ssl);
    buffer_deinit(&self->received);
    buffer_deinit(&self->unsent);
    free(self->failure);
    free(self);
}

/* Returns whether a call to OpenSSL succeeded, and notes why if it never will. */
static bool check(tls_session *self, int result)
{
    if (result == 1)
        return true;
    int kind = SSL_get_error(self->ssl, result);
    if (kind == SSL_ERROR_ZERO_RETURN)
        self->ended = true;
    else if (kind != SSL_ERROR_WANT_READ)
        fail_as_openssl_says(self);
    return false;
}

static bool read_some(tls_session *self, buffer *plain)
{
    size_t room = buffer_size(&self->received) + (size_t)SSL_pending(self->ssl);
    if (room == 0)
        return false;
    if (!buffer_try_reserve(plain, room)) {
        tls_fail(self, "out of memory");
        return false;
    }
    size_t count = 0;
    size_t unsent = buffer_size(&self->unsent);
    bool going = check(self, SSL_read_ex(self->ssl, plain->block + plain->end, room, &count));
    buffer_commit(plain, count);
    /* OpenSSL declines with a warning each time, and those would pile up if nobody read them. */
    if (buffer_size(&self->unsent) > unsent && SSL_version(self->ssl) < TLS1_3_VERSION)
        tls_fail(self, "it asked to renegotiate");
    return going;
}

void tls_decrypt(tls_session *self, buffer *plain)
{
    /* An error that another connection left on this thread would be taken for ours. */
    ERR_clear_error();
    if (!self->established && !self->failure)
        self->established = check(self, SSL_do_handshake(self->ssl));
    for (bool going = self->established; going && !self->failure;)
        going = read_some(self, plain);
}

static void write_records(tls_session *self, bytes plain)
{
    size_t count;
    if (plain.size > 0 && !self->failure &&
        SSL_write_ex(self->ssl, plain.data, plain.size, &count) != 1)
        fail_as_openssl_says(self);
}

/* When a command spans records, Memcached may read only a part of the last one and then wait for
 * its socket, with the following commands left inside OpenSSL. A last record of one byte keeps the
 * socket readable until all before it has been taken. */
void tls_encrypt(tls_session *self, bytes plain)
{
    bool is_much = plain.size > SSL3_RT_MAX_PLAIN_LENGTH;
    size_t tail = (is_much || self->wrote_much) && !SSL_is_server(self->ssl);
    self->wrote_much = is_much;
    /* Room for the records' headers too, so that the buffer grows once. */
    buffer_reserve(&self->unsent, plain.size + plain.size / 128 + 256);
    write_records(self, (bytes){plain.data, plain.size - tail});
    write_records(self, bytes_after(plain, plain.size - tail));
}

void tls_end(tls_session *self)
{
    if (!self->established || self->failure || SSL_get_shutdown(self->ssl) & SSL_SENT_SHUTDOWN)
        return;
    if (SSL_shutdown(self->ssl) < 0)
        ERR_clear_error();
}
