/* Preloaded into the daemon, so that tests decide what a name means and no query is ever sent.
 *
 * A name's addresses are the words of the file $TEST_HOSTS/NAME; without that file the name is
 * unknown. If the file is a FIFO, the look-up lasts until the test writes to it. */
#include <dlfcn.h>
#include <limits.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>

typedef int lookup(const char *, const char *, const struct addrinfo *, struct addrinfo **);

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **result)
{
    lookup *real = (lookup *)dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){0};
    numeric.ai_flags = AI_NUMERICHOST;
    if (real(name, service, &numeric, result) == 0)
        return 0;

    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", getenv("TEST_HOSTS"), name);
    FILE *file = fopen(path, "re");
    if (!file)
        return EAI_NONAME;

    *result = NULL;
    struct addrinfo **tail = result;
    char word[64];
    while (fscanf(file, "%63s", word) == 1 && real(word, service, &numeric, tail) == 0) {
        while (*tail)
            tail = &(*tail)->ai_next;
    }
    fclose(file);
    return *result ? 0 : EAI_NONAME;
}
