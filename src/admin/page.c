#include "admin/page.h"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <stdio.h>

static const unsigned char DOCUMENT[] = {
#include <status_page.inc>
    0};

void page_respond(http_request *asked)
{
    const char *html = (const char *)DOCUMENT;
    const char *script = strstr(html, "<script>") + strlen("<script>");
    size_t script_size = (size_t)(strstr(script, "</script>") - script);
    unsigned char digest[SHA256_DIGEST_LENGTH];
    unsigned char encoded[2 * SHA256_DIGEST_LENGTH];
    EVP_EncodeBlock(encoded, SHA256((const unsigned char *)script, script_size, digest),
                    sizeof digest);
    char policy[256];
    snprintf(policy, sizeof policy,
             "default-src 'none'; script-src 'sha256-%s'; style-src 'unsafe-inline'; "
             "connect-src 'self'; img-src data:; require-trusted-types-for 'script'",
             encoded);
    http_respond(asked, (http_response){200, "text/html; charset=utf-8", bytes_of(html), policy});
}
