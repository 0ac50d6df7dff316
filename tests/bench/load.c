/* For the loads that redis-benchmark cannot make: clients on loopback that each send a pipeline and
 * wait for its replies. Every reply must be exactly the one expected.
 *
 * Usage: load PORT REQUESTS CLIENTS PIPELINE KEY_COUNT KEYS_A_REQUEST VALUE COMMAND [GROUPS]
 *
 * COMMAND is Memcached's `get` or `set`, or Redis's `GET`. The file GROUPS has a line of key
 * numbers for each node; each pipeline then draws its keys from one line. */
#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

enum {
    ROOM = 1 << 17
};

typedef struct text {
    size_t size;
    char data[ROOM];
} text;

typedef struct connection {
    int fd;
    double sent_at;
    size_t received;
    text expected;
} connection;

typedef struct group {
    size_t *numbers;
    size_t count;
} group;

static struct {
    size_t requests, clients, pipeline, key_count, keys_a_request;
    const char *value;
    void (*add_request)(text *out, text *expected);
    char size[32];
    group *groups, *current; /* NULL if keys are drawn from all */
    size_t group_count;
} load;

static double now(void)
{
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    return (double)clock.tv_sec + (double)clock.tv_nsec / 1e9;
}

static void add(text *self, const char *const *parts)
{
    for (; *parts; parts++) {
        size_t size = strlen(*parts);
        if (size > ROOM - self->size)
            errx(2, "the pipeline is too large");
        memcpy(self->data + self->size, *parts, size);
        self->size += size;
    }
}

#define ADD(self, ...) add(self, (const char *const[]){__VA_ARGS__, NULL})

static const char *random_key(void)
{
    static char key[] = "key:000000000000";
    size_t number = load.current ? load.current->numbers[(size_t)random() % load.current->count]
                                 : (size_t)random() % load.key_count;
    for (size_t i = sizeof key - 2; key[i] != ':'; i--, number /= 10)
        key[i] = (char)('0' + number % 10);
    return key;
}

static void add_redis_get(text *out, text *expected)
{
    ADD(out, "*2\r\n$3\r\nGET\r\n$16\r\n", random_key(), "\r\n");
    ADD(expected, "$", load.size, load.value, "\r\n");
}

static void add_memcached_set(text *out, text *expected)
{
    ADD(out, "set ", random_key(), " 0 0 ", load.size, load.value, "\r\n");
    ADD(expected, "STORED\r\n");
}

static void add_memcached_get(text *out, text *expected)
{
    ADD(out, "get");
    for (size_t i = 0; i < load.keys_a_request; i++) {
        const char *key = random_key();
        ADD(out, " ", key);
        ADD(expected, "VALUE ", key, " 0 ", load.size, load.value, "\r\n");
    }
    ADD(out, "\r\n");
    ADD(expected, "END\r\n");
}

static void send_pipeline(connection *self)
{
    static text out;
    out.size = self->expected.size = self->received = 0;
    if (load.group_count > 0)
        load.current = &load.groups[(size_t)random() % load.group_count];
    for (size_t i = 0; i < load.pipeline; i++)
        load.add_request(&out, &self->expected);
    self->sent_at = now();
    if (write(self->fd, out.data, out.size) != (ssize_t)out.size)
        err(1, "write");
}

/* Returns whether the pipeline has now been answered. */
static bool receive(connection *self)
{
    static char in[ROOM];
    ssize_t size = read(self->fd, in, sizeof in);
    if (size <= 0)
        errx(1, "the connection was closed");
    if ((size_t)size > self->expected.size - self->received ||
        memcmp(in, self->expected.data + self->received, (size_t)size) != 0)
        errx(1, "wrong reply: %.*s", size < 200 ? (int)size : 200, in);
    self->received += (size_t)size;
    return self->received == self->expected.size;
}

static void open_connection(connection *self, int poller, uint16_t port)
{
    struct sockaddr_in peer = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
    self->fd = socket(AF_INET, SOCK_STREAM, 0);
    if (self->fd < 0 || connect(self->fd, (struct sockaddr *)&peer, sizeof peer) != 0 ||
        setsockopt(self->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) != 0 ||
        epoll_ctl(poller, EPOLL_CTL_ADD, self->fd, &(struct epoll_event){EPOLLIN, {self}}) != 0)
        err(1, "cannot connect");
}

static int compare_times(const void *a, const void *b)
{
    double difference = *(const double *)a - *(const double *)b;
    return (difference > 0) - (difference < 0);
}

static void run(uint16_t port, size_t rounds)
{
    connection *all = calloc(load.clients, sizeof *all);
    double *latencies = calloc(rounds, sizeof *latencies);
    int poller = epoll_create1(0);
    if (!all || !latencies)
        err(1, "calloc");
    double start = now();
    size_t sent = 0;
    for (; sent < load.clients && sent < rounds; sent++) {
        open_connection(&all[sent], poller, port);
        send_pipeline(&all[sent]);
    }
    for (size_t answered = 0; answered < rounds;) {
        struct epoll_event events[64];
        int count = epoll_wait(poller, events, 64, -1);
        for (int i = 0; i < count; i++) {
            connection *ready = events[i].data.ptr;
            if (!receive(ready))
                continue;
            latencies[answered++] = 1000 * (now() - ready->sent_at);
            if (sent++ < rounds)
                send_pipeline(ready);
        }
    }
    double rate = (double)load.requests / (now() - start);
    qsort(latencies, rounds, sizeof *latencies, compare_times);
    printf("rps,p50_latency_ms,p99_latency_ms\n%f,%f,%f\n", rate, latencies[rounds / 2],
           latencies[rounds * 99 / 100]);
    free(latencies);
    free(all);
}

static size_t positive(const char *word)
{
    char *end;
    size_t number = strtoul(word, &end, 10);
    if (number == 0 || *end)
        errx(2, "not a positive number: %s", word);
    return number;
}

static void read_groups(const char *path)
{
    static size_t numbers[ROOM];
    static group groups[ROOM];
    FILE *file = fopen(path, "r");
    if (!file)
        err(2, "%s", path);
    char *line = NULL;
    size_t room = 0;
    size_t used = 0;
    while (getline(&line, &room, file) > 0) {
        size_t first = used;
        for (char *word = strtok(line, " \n"); word && used < ROOM; word = strtok(NULL, " \n"))
            numbers[used++] = strtoul(word, NULL, 10);
        if (used > first)
            groups[load.group_count++] = (group){numbers + first, used - first};
    }
    load.groups = groups;
    free(line);
    fclose(file);
}

int main(int count, char **words)
{
    if (count != 9 && count != 10)
        errx(2, "wrong arguments; see the top of load.c");
    load.requests = positive(words[2]);
    load.clients = positive(words[3]);
    load.pipeline = positive(words[4]);
    load.key_count = positive(words[5]);
    load.keys_a_request = positive(words[6]);
    load.value = words[7];
    load.add_request = strcmp(words[8], "GET") == 0   ? add_redis_get
                       : strcmp(words[8], "set") == 0 ? add_memcached_set
                                                      : add_memcached_get;
    snprintf(load.size, sizeof load.size, "%zu\r\n", strlen(load.value));
    if (count == 10)
        read_groups(words[9]);
    run((uint16_t)positive(words[1]), 1 + (load.requests - 1) / load.pipeline);
    return 0;
}
