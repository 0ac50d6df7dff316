#include "net/tls_context.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <string.h>

const char *tls_take_error(void)
{
    unsigned long code = ERR_peek_error();
    ERR_clear_error();
    const char *text = ERR_GET_LIB(code) == ERR_LIB_SYS ? strerror(ERR_GET_REASON(code))
                                                        : ERR_reason_error_string(code);
    return text ? text : "unknown error";
}

/* OpenSSL would ask at the terminal, and a reload would hang there. */
// NOLINTNEXTLINE(readability-non-const-parameter): OpenSSL's signature
static int refuse_passphrase(char *out, int room, int writing, void *asked)
{
    (void)out;
    (void)room;
    (void)writing;
    if (asked)
        *(bool *)asked = true;
    return -1;
}

static bool use_key(SSL_CTX *self, const char *path, error *err)
{
    bool encrypted = false;
    SSL_CTX_set_default_passwd_cb_userdata(self, &encrypted);
    bool read = SSL_CTX_use_PrivateKey_file(self, path, SSL_FILETYPE_PEM) == 1;
    SSL_CTX_set_default_passwd_cb_userdata(self, NULL);
    if (read && SSL_CTX_check_private_key(self) == 1)
        return true;

    int library = ERR_GET_LIB(ERR_peek_error());
    const char *cause = tls_take_error();
    if (encrypted)
        cause = "it is protected by a passphrase";
    else if (read || library == ERR_LIB_X509)
        cause = "it does not belong to the certificate";
    else if (library != ERR_LIB_SYS)
        cause = "the file holds none in PEM form";
    return error_set(err, "cannot use the private key in %s: %s", path, cause);
}

static bool use_certificate(SSL_CTX *self, const char *path, error *err)
{
    if (SSL_CTX_use_certificate_chain_file(self, path) == 1)
        return true;
    bool absent = ERR_GET_LIB(ERR_peek_error()) == ERR_LIB_PEM;
    const char *cause = tls_take_error();
    return error_set(err, "cannot use the certificate in %s: %s", path,
                     absent ? "the file holds none in PEM form" : cause);
}

static bool trust(SSL_CTX *self, tls_role role, const char *path, error *err)
{
    if (!path && role == TLS_SERVER)
        return true;
    if ((path ? SSL_CTX_load_verify_locations(self, path, NULL)
              : SSL_CTX_set_default_verify_paths(self)) != 1)
        return error_set(err, "cannot use the authorities in %s: %s",
                         path ? path : "the system's store", tls_take_error());
    /* Some clients choose their certificate by this list. */
    if (role == TLS_SERVER)
        SSL_CTX_set_client_CA_list(self, SSL_load_client_CA_file(path));
    SSL_CTX_set_verify(self, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(self), X509_V_FLAG_PARTIAL_CHAIN);
    return true;
}

static void set_policy(SSL_CTX *self)
{
    if (SSL_CTX_get_min_proto_version(self) < TLS1_2_VERSION)
        SSL_CTX_set_min_proto_version(self, TLS1_2_VERSION);
    /* No session is resumed, so every connection is judged by the certificates in force. */
    SSL_CTX_set_options(self, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION |
                                  SSL_OP_CIPHER_SERVER_PREFERENCE);
    SSL_CTX_set_session_cache_mode(self, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(self, 0);
    SSL_CTX_set_mode(self, SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_default_passwd_cb(self, refuse_passphrase);
}

static bool read_files(SSL_CTX *self, tls_role role, const tls_files *files, const char **culprit,
                       error *err)
{
    *culprit = files->cert;
    if (files->cert && !use_certificate(self, files->cert, err))
        return false;
    *culprit = files->key ? files->key : files->cert;
    if (files->cert && !use_key(self, *culprit, err))
        return false;
    *culprit = files->ca;
    return trust(self, role, files->ca, err);
}

tls_context *tls_context_create(tls_role role, const tls_files *files, const char **culprit,
                                error *err)
{
    *culprit = NULL;
    SSL_CTX *self = SSL_CTX_new(role == TLS_SERVER ? TLS_server_method() : TLS_client_method());
    if (!self) {
        error_set(err, "cannot set up TLS: %s", tls_take_error());
        return NULL;
    }
    set_policy(self);
    bool sound = read_files(self, role, files, culprit, err);
    ERR_clear_error();
    if (sound)
        return self;
    SSL_CTX_free(self);
    return NULL;
}

void tls_context_destroy(tls_context *self)
{
    SSL_CTX_free(self);
}
