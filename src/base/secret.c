#include "base/secret.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

bool secret_equal(bytes guess, bytes secret)
{
    unsigned char a[SHA256_DIGEST_LENGTH];
    unsigned char b[SHA256_DIGEST_LENGTH];
    return SHA256((const unsigned char *)guess.data, guess.size, a) &&
           SHA256((const unsigned char *)secret.data, secret.size, b) &&
           CRYPTO_memcmp(a, b, sizeof a) == 0;
}
