"""Seeded random Redis commands of every data type."""
import random
from typing import Callable, Optional

from .resp import Argument, Command

# In a template, K is a key that most likely has the family's type, and T is such a key with the
# command's one hash tag. M is a member, V any bytes, N a small integer, P a positive one, F a
# float and I a stream id. Of words joined by "|" one is chosen, and "_" is none.
FAMILIES = {
    "string": """SET K V NX|XX|_ GET|_; SET K N KEEPTTL|_; SET T V; SETNX K V; SETEX K 9999 V;
        PSETEX K 9999999 N; GET K; GETDEL K; GETEX K PERSIST; GETSET K V; APPEND K V; STRLEN K;
        INCR|DECR K; INCRBY|DECRBY K N; INCRBYFLOAT K F; GETRANGE|SUBSTR K N N; SETRANGE K P V;
        MGET K K K K; MSET K V K N K V; MSETNX T V T V; LCS T T LEN|IDX|_; SETBIT K P 0|1;
        GETBIT K P; BITCOUNT K; BITPOS K 0|1; BITOP AND|OR|XOR T T T; BITFIELD K INCRBY u8 P N;
        BITFIELD_RO K GET i5 P""",
    "list": """LPUSH|RPUSH K M M; RPUSH T M N; LPUSHX|RPUSHX K V; LPOP|RPOP K P|_; LLEN K;
        LRANGE K N N; LINDEX K N; LSET K N V; LINSERT K BEFORE|AFTER M M; LREM K N M; LTRIM K N N;
        LPOS K M; RPOPLPUSH T T; LMOVE T T LEFT|RIGHT LEFT; LMPOP 2 T T LEFT COUNT P;
        SORT|SORT_RO K ALPHA DESC|_; SORT T ALPHA STORE T""",
    "hash": """HSET|HMSET K M V M N; HSETNX K M V; HGET K M; HMGET K M M; HGETALL|HKEYS|HVALS K;
        HDEL K M; HLEN K; HEXISTS|HSTRLEN K M; HINCRBY K M N; HINCRBYFLOAT K M F; HSCAN K 0;
        HRANDFIELD K 99 WITHVALUES|_""",
    # Only a set of integers has an order that two servers agree on.
    "set": """SADD K N N N; SADD T N N; SREM K N; SCARD K; SMEMBERS K; SISMEMBER K N;
        SMISMEMBER K N M; SMOVE T T N; SINTER|SUNION|SDIFF T T; SINTERCARD 2 T T; SSCAN K 0;
        SINTERSTORE|SUNIONSTORE|SDIFFSTORE T T T; SPOP|SRANDMEMBER K 99""",
    "sorted": """ZADD K NX|GT|CH|_ F M F M; ZADD T N M N M; ZINCRBY K F M; ZREM K M; ZCARD K;
        ZSCORE|ZRANK|ZREVRANK K M; ZMSCORE K M M; ZCOUNT K N F; ZLEXCOUNT K - +; ZSCAN K 0;
        ZRANGE|ZREVRANGE|ZRANGEBYSCORE|ZREVRANGEBYSCORE K N N WITHSCORES|_; ZRANGEBYLEX K - +;
        ZREVRANGEBYLEX K + -; ZPOPMIN|ZPOPMAX K P|_; ZREMRANGEBYRANK|ZREMRANGEBYSCORE K N N;
        ZREMRANGEBYLEX K [a [b; ZRANGESTORE T T 0 N; ZUNION|ZINTER|ZDIFF 2 T T WITHSCORES|_;
        ZUNIONSTORE|ZINTERSTORE|ZDIFFSTORE T 2 T T; ZINTERCARD 2 T T; ZMPOP 2 T T MIN|MAX;
        ZRANDMEMBER K 0""",
    "stream": """XADD K I M V; XADD T I M V; XLEN K; XRANGE K - +; XREVRANGE K + - COUNT P;
        XDEL K I; XTRIM K MAXLEN P; XREAD COUNT P STREAMS T T 0 I; XSETID K I; XINFO STREAM K;
        XGROUP CREATE K g 0 MKSTREAM; XGROUP CREATECONSUMER|DELCONSUMER K g M; XGROUP SETID K g I;
        XGROUP DESTROY K g; XREADGROUP GROUP g M STREAMS K >; XACK K g I; XPENDING K g;
        XCLAIM K g M 0 I; XAUTOCLAIM K g M 0 0; XINFO GROUPS K""",
    "geo": """GEOADD K F F M F F M; GEOADD T N N M; GEOPOS|GEOHASH K M; GEODIST K M M km;
        GEOSEARCH K FROMLONLAT N N BYRADIUS 900 km ASC WITHDIST|WITHCOORD;
        GEOSEARCHSTORE T T FROMLONLAT N N BYBOX 900 900 km; GEORADIUS T N N 900 km STORE T;
        GEORADIUS_RO K N N 900 km; GEORADIUSBYMEMBER T M 900 km STOREDIST T;
        GEORADIUSBYMEMBER_RO K M 900 km""",
    "counter": "PFADD K V V; PFADD T V; PFCOUNT K; PFCOUNT T T; PFMERGE T T T",
}
ANY_TYPE = """DEL|UNLINK K K; EXISTS|TOUCH K K K; TYPE K; OBJECT ENCODING K; RENAME|RENAMENX T T;
    COPY T T REPLACE|_; MOVE K 0|1; EXPIREAT K 4000000000 NX|GT|_; PEXPIREAT K 1|4000000000000;
    EXPIRE|PEXPIRE K 99999999|-1; PERSIST K; RESTORE K 0 V"""
KEYLESS = "PING; ECHO V; SELECT 0|1; DBSIZE; CLIENT GETNAME; CLIENT SETNAME M; GET; NOSUCH M"


class Script:
    def __init__(self, seed: str) -> None:
        self.random = random.Random(seed)
        self.clock = 0

    def command(self, tag: Optional[int] = None) -> Command:
        """With a `tag`, all its keys have that tag."""
        pick, between = self.random.choice, self.random.randrange
        family = pick(list(FAMILIES))
        templates = pick([FAMILIES[family]] * 12 + [ANY_TYPE, KEYLESS])
        if tag is not None and templates is KEYLESS:
            templates = ANY_TYPE
        shared = between(4) if tag is None else tag
        self.clock += 1

        def key(prefix: str) -> str:
            # A string where another type is expected, or the reverse, gives WRONGTYPE.
            return f"{prefix}{family if between(20) else 'string'}{between(3)}"

        makers: dict[str, Callable[[], Argument]] = {
            "K": lambda: key("" if tag is None else f"{{{tag}}}"),
            "T": lambda: key(f"{{{shared}}}"), "M": lambda: pick("abcde"),
            "V": lambda: self.random.randbytes(pick([0, 1, 5, 40])),
            "N": lambda: between(-3, 9), "P": lambda: between(1, 9),
            "F": lambda: between(-40, 80) / 8, "I": lambda: self.clock - between(20)}
        chosen = [pick(word.split("|")) for word in pick(templates.split(";")).split()]
        return [makers[word]() if word in makers else word for word in chosen if word != "_"]

    def transaction(self, across_nodes: bool) -> list[Command]:
        tag = self.random.randrange(4)
        watched = self.random.random() < 0.3
        body = [self.command(None if across_nodes and not watched else tag)
                for _ in range(self.random.randrange(6))]
        watch = [["WATCH", f"{{{tag}}}watched"], ["APPEND", f"{{{tag}}}watched", "x"]]
        return [*watch[:watched * self.random.randint(1, 2)], ["MULTI"], *body,
                [self.random.choice(["EXEC"] * 5 + ["DISCARD"])]]

    def batch(self, across_nodes: bool) -> list[Command]:
        commands: list[Command] = []
        for _ in range(self.random.choice([1, 3, 100])):
            in_multi = self.random.random() < 0.1
            commands += self.transaction(across_nodes) if in_multi else [self.command()]
        return commands
