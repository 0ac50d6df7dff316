#include "config/tables.h"

#include "config/config.h"
#include "config/types.h"

#define DAY (24ULL * 60 * 60 * 1000)
#define KIB (1ULL << 10)
#define GIB (1ULL << 30)
#define TIB (1ULL << 40)

#define PROXY(member) FIELD(config, member)
#define POOL(member) FIELD(pool_config, member)
#define NODE(member) FIELD(node_config, member)
#define RANGE(from, to) .least = (from), .most = (to)

static const setting proxy_rows[] = {
    {"threads", &type_thread_count, PROXY(threads), "1", RANGE(1, 256), .needs_restart = true,
     .help = "Worker threads. `auto` is one for each processor that the process may use."},
    {"log_level", &type_choice, PROXY(log_level), "info",
     CHOICES("debug", "info", "warning", "error"),
     .help = "The least severe messages that are written to standard error."},
    {"log_format", &type_choice, PROXY(log_format), "text", CHOICES("text", "json"),
     .help = "`json` writes one object a line, with `time`, `level` and `message`."},
    {"admin", &type_address, PROXY(admin), .needs_restart = true,
     .help = "Where the status page, metrics and health checks are served over HTTP, to anyone "
             "who can connect; see [monitoring](monitoring.md)."},
    {"admin_shows_keys", &type_choice, PROXY(admin_shows_keys), "auto",
     CHOICES("auto", "on", "off"),
     .help = "Whether `admin` names the keys that are hot or slow. `auto` does for the pools that "
             "ask for neither a password nor a certificate."},
    {"max_clients", &type_number, PROXY(max_clients), "20000", RANGE(1, 10000000),
     .help = "Client connections, over all pools. Lowered, with a warning, to fit the limit on "
             "open files."},
    {"max_buffer_memory", &type_size, PROXY(max_buffer_memory), "0", RANGE(0, TIB),
     .help = "The buffers of all connections together. Over this, the client that holds most is "
             "closed, and then the next; if it is connections to nodes that hold the memory, the "
             "largest of those. 0 is a quarter of the memory that the process may have. A "
             "buffer counts with its capacity, which is up to twice its contents."},
    {"io_uring", &type_choice, PROXY(io_uring), "auto", CHOICES("off", "auto"),
     .needs_restart = true,
     .help = "`auto` batches reads and writes through io_uring where the kernel allows it."},
    {"dns_interval", &type_duration, PROXY(dns_interval), "5s", RANGE(10, DAY),
     .help = "How often the host names of nodes are resolved again."},
    {"state_dir", &type_text, PROXY(state_dir), "/var/lib/ringproxy", .needs_restart = true,
     .help = "Where pools with handover, copies or ejection keep their state. Each proxy needs "
             "its own. For a user who may not write there, the default is "
             "`$XDG_STATE_HOME/ringproxy`, or `~/.local/state/ringproxy`."},
};

static const setting pool_rows[] = {
    {"listen", &type_listen, .default_value = "127.0.0.1:7379", .repeats = true,
     .help = "Where clients connect with the Redis protocol. The default applies only to a pool "
             "that has no other listener."},
    {"listen_memcached", &type_listen_memcached, .repeats = true,
     .help = "Where clients connect with Memcached's text, meta or binary protocol. It needs "
             "`backend = memcached`, and rules out `password` and `user`."},
    {"backend", &type_choice, POOL(backend), "redis",
     CHOICES("redis", "memcached", "redis-cluster"),
     .help = "The kind of server that the nodes are; see [Memcached](memcached.md) and "
             "[scaling](scaling.md). A reload that "
             "changes it closes the pool's clients, once they are answered."},
    {"node", &type_node, .repeats = true,
     .help = "A server that holds a share of the keys. A pool needs at least one."},

    {"distribution", &type_keyword, POOL(spec.distribution), "ring",
     .keywords = placement_distribution_name,
     .help = "The rule that gives each key its node; see [placement](placement.md)."},
    {"hash", &type_keyword, POOL(spec.hash), "xxh3", .keywords = placement_hash_name,
     .help = "The hash function of that rule."},
    {"vnodes", &type_number, POOL(spec.vnodes), "1000", RANGE(1, PLACEMENT_MAX_POINTS),
     .help = "Points on the ring for each unit of a node's weight. More spread keys more evenly."},
    {"vnode_label", &type_text, POOL(spec.vnode_label), PLACEMENT_DEFAULT_VNODE_LABEL,
     .help = "The text that is hashed to place a point: `{name}` is the node's name, and `{i}` "
             "counts from 0. Up to 256 bytes."},
    {"shards", &type_number, POOL(spec.shards), "0", RANGE(0, PLACEMENT_MAX_SHARDS),
     .help = "For `jump`: keys go to this many fixed shards, and shards to nodes, so that any "
             "node may leave. 0 is none."},
    {"key_seed", &type_number, POOL(spec.key_seed), "0", RANGE(0, INT64_MAX),
     .help = "For `rendezvous`: the seed with which keys are hashed."},
    {"node_seed", &type_number, POOL(spec.node_seed), "0", RANGE(0, INT64_MAX),
     .help = "For `rendezvous`: the seed with which the names of nodes are hashed."},
    {"hash_tag", &type_hash_tag, POOL(spec.hash_tag), "{}",
     .help = "If a key has something between these two characters, only that is hashed, so "
             "`{user1}:a` and `{user1}:b` share a node."},

    {"password", &type_secret, POOL(password),
     .help = "What clients must give with `AUTH`, as the user `default`; see "
             "[security](security.md)."},
    {"password_file", &type_text, POOL(password_file), .help = "A file that holds `password`."},
    {"user", &type_user, .repeats = true,
     .help = "A user that clients may log in as. A name may repeat, to have several passwords."},
    {"user_file", &type_text, POOL(user_file),
     .help = "A file of further users, one a line, each written as the value of `user`."},
    {"auth_timeout", &type_duration, POOL(auth_timeout), "60s", RANGE(0, DAY),
     .help = "How long a client may take to complete the TLS handshake and to log in, where "
             "those are required. `0s` is no limit."},
    {"tls_cert", &type_text, POOL(tls.cert),
     .help = "A PEM file with the proxy's certificate and its chain. The pool's listeners then "
             "speak TLS, except those with `tls=off`."},
    {"tls_key", &type_text, POOL(tls.key),
     .help = "A PEM file with its private key, if that is not in `tls_cert`."},
    {"tls_ca", &type_text, POOL(tls.ca),
     .help = "A PEM file of authorities. Clients must then show a certificate from one of them."},

    {"backend_user", &type_text, POOL(backend_user),
     .help = "The ACL user that the proxy is at the nodes. It needs `backend_password`."},
    {"backend_user_file", &type_text, POOL(backend_user_file),
     .help = "A file that holds `backend_user`."},
    {"backend_password", &type_secret, POOL(backend_password),
     .help = "What the proxy gives the nodes with `AUTH`."},
    {"backend_password_file", &type_text, POOL(backend_password_file),
     .help = "A file that holds `backend_password`."},
    {"backend_tls", &type_switch, POOL(uses_backend_tls), "off",
     .help = "Whether to speak TLS to the nodes, except over Unix sockets. A node's certificate "
             "must bear the host in its address."},
    {"backend_tls_ca", &type_text, POOL(backend_tls.ca),
     .help = "A PEM file of the authorities that vouch for the nodes. By default, the system's."},
    {"backend_tls_name", &type_text, POOL(backend_tls_name),
     .help = "The name that every node's certificate must bear, in place of its host."},
    {"backend_tls_cert", &type_text, POOL(backend_tls.cert),
     .help = "A PEM file with the certificate that the proxy shows to the nodes."},
    {"backend_tls_key", &type_text, POOL(backend_tls.key),
     .help = "A PEM file with its private key, if that is not in `backend_tls_cert`."},

    {"backend_db", &type_number, POOL(backend_db), "0", RANGE(0, INT32_MAX),
     .help = "Any other number than 0 confines the pool to that database of the nodes, which "
             "clients see as database 0."},
    {"databases", &type_number, POOL(databases), "16", RANGE(1, 4096),
     .help = "How many databases `SELECT` offers. The nodes must have as many."},
    {"allow", &type_choice_set, POOL(allow), .repeats = true,
     CHOICES("keys", "flushdb", "flushall", "swapdb", "config", "debug", "flush_all"),
     .help = "Commands that act on every node, and are refused unless named here."},
    {"cross_node_multi", &type_choice, POOL(split_multi), "refuse", CHOICES("refuse", "split"),
     .help = "For a transaction whose keys lie on several nodes: `refuse` runs nothing; `split` "
             "runs one transaction a node, each atomic on its own."},

    {"timeout", &type_duration, POOL(timeout), "2s", RANGE(1, DAY),
     .help = "How long a node may stay silent while it owes a reply."},
    {"connect_timeout", &type_duration, POOL(connect_timeout), "2s", RANGE(1, DAY),
     .help = "How long connecting to a node may take."},
    {"drain_timeout", &type_duration, POOL(drain_timeout), "10s", RANGE(0, DAY),
     .help = "How long SIGTERM, or the removal of the pool, waits to deliver the replies that are "
             "owed."},
    {"slow_threshold", &type_duration, POOL(slow_threshold), "50ms", RANGE(0, DAY),
     .help = "A request that takes this long enters the slow log. `0s` turns that off."},

    {"max_value_size", &type_size, POOL(max_value_size), "512MiB", RANGE(1, 2 * GIB),
     .help = "The largest argument of a command."},
    {"max_arguments", &type_number, POOL(max_arguments), "1048576", RANGE(1, INT32_MAX),
     .help = "The most arguments in a command, its name included. Each key takes about 100 bytes "
             "until it is answered, or 250 with copies, beyond `max_buffer_memory`."},
    {"max_inline_size", &type_size, POOL(max_inline_size), "64KiB", RANGE(1, GIB),
     .help = "The longest inline command, which is one typed as a line of text."},
    {"max_input_buffer", &type_size, POOL(max_input_buffer), "1GiB", RANGE(KIB, TIB),
     .help = "Bytes received from one client and not yet sent on. Over this, it is closed."},
    {"max_output_buffer", &type_size, POOL(max_output_buffer), "1GiB", RANGE(KIB, TIB),
     .help = "Bytes of replies that one client has not read, besides the latest. Over this, it is "
             "closed."},
    {"max_subscriber_buffer", &type_size, POOL(max_subscriber_buffer), "32MiB", RANGE(KIB, TIB),
     .help = "Bytes of messages that one subscriber has not read. Over this, it is closed."},
    {"max_in_flight", &type_number, POOL(max_in_flight), "128", RANGE(1, 1000000),
     .help = "Requests of one client that may be at the nodes at once. The rest wait their turn."},

    {"handover", &type_switch, POOL(handover), "off",
     .help = "Whether keys follow a change of placement. With `off`, a key that a reload gives to "
             "another node is absent there. A pool with copies always hands over."},
    {"handover_rate", &type_number, POOL(handover_rate), "0", RANGE(0, 100000000),
     .help = "Keys moved a second, besides those that clients ask for. 0 is no limit."},
    {"handover_grace", &type_duration, POOL(handover_grace), "60s", RANGE(0, 30 * DAY),
     .help = "How long a removed node may stay unreachable before it is given up, with the keys "
             "that it still has."},

    {"copies", &type_number, POOL(copies), "1", RANGE(1, CONFIG_MAX_COPIES),
     .help = "How many nodes hold each key. With more than 1, a single thread serves the pool."},
    {"on_failure", &type_choice, POOL(ejects), "error", CHOICES("error", "eject"),
     .help = "For the keys of a node that is down: `error` fails their commands, unless they have "
             "another copy; `eject` gives them to the next node in their list."},
    {"sentinel", &type_sentinel, .repeats = true,
     .help = "A sentinel to ask about the nodes whose address is `sentinel:SERVICE`."},
    {"sentinel_user", &type_text, POOL(sentinel_user),
     .help = "The ACL user that the proxy is at the sentinels."},
    {"sentinel_password", &type_secret, POOL(sentinel_password),
     .help = "What the proxy gives the sentinels with `AUTH`."},
    {"sentinel_password_file", &type_text, POOL(sentinel_password_file),
     .help = "A file that holds `sentinel_password`."},
    {"replica_reads", &type_switch, POOL(replica_reads), "off",
     .help = "With Redis Cluster or Sentinel: whether reads go to replicas, which may be behind."},
    {"refresh_interval", &type_duration, POOL(refresh_interval), "1s", RANGE(10, DAY),
     .help = "How often a cluster or the sentinels are asked, when nothing suggests a change."},

    {"probe_interval", &type_duration, POOL(probe_interval), "1s", RANGE(0, DAY),
     .help = "How often each node is pinged. `0s` turns that off, in a pool without copies or "
             "ejection."},
    {"probe_failures", &type_number, POOL(probe_failures), "3", RANGE(1, 1000),
     .help = "Failures in a row, of probes or of connections that carry commands, after which a "
             "node is down."},
    {"probe_successes", &type_number, POOL(probe_successes), "2", RANGE(1, 1000),
     .help = "Answered probes in a row after which it is up again."},
};

static const setting node_rows[] = {
    {"weight", &type_number, NODE(placed.weight), "1", RANGE(1, PLACEMENT_MAX_WEIGHT),
     .help = "The node's share of the keys, relative to the others."},
    {"expand", &type_switch, NODE(expands), "off",
     .help = "Whether the host name stands for one node at each of its addresses."},
    {"join", &type_choice, NODE(join), "empty", CHOICES("empty", "flush", "keep"),
     .help = "With handover, a node that joins must have no keys, unless this says to `flush` or "
             "`keep` them. It has no effect on a node that is in the pool."},
    {"id", &type_number, NODE(placed.id), RANGE(0, PLACEMENT_MAX_ID),
     .help = "For `permutation`: the node's identity. By default, its place in the list, from 0."},
};

const setting_table proxy_settings = {"setting", "in [proxy]", proxy_rows, COUNT_OF(proxy_rows)};
const setting_table pool_settings = {"setting", "in [pool NAME]", pool_rows, COUNT_OF(pool_rows)};
const setting_table node_options = {"option", "on a node line", node_rows, COUNT_OF(node_rows)};

const char *const placing_settings[] = {"distribution", "hash",        "hash_tag",
                                        "vnodes",       "vnode_label", "shards",
                                        "key_seed",     "node_seed",   NULL};
