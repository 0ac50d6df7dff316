// usage: node ioredis.js PORT PASSWORD PROTOCOL
import assert from "node:assert/strict";
import { once } from "node:events";
import Redis from "ioredis";

const [port, password, protocol] = process.argv.slice(2);
const redis = new Redis({
  host: "127.0.0.1", port, password, protocol: Number(protocol), db: 1, connectionName: "io",
  retryStrategy: null,
});
const keys = Array.from({ length: 100 }, (_, i) => `key:${i}`);

await redis.mset(Object.fromEntries(keys.map((key) => [key, key])));
assert.deepEqual(await redis.mget(keys), keys);
assert.deepEqual((await redis.scanStream({ match: "key:*" }).toArray()).flat().sort(), keys.sort());
assert.deepEqual(await redis.multi().hset("{t}h", "f", "v").hgetall("{t}h").exec(),
  [[null, 1], [null, { f: "v" }]]);

redis.defineCommand("size", { numberOfKeys: 1, lua: "return redis.call('strlen', KEYS[1])" });
for (const key of keys) assert.equal(await redis.size(key), key.length);

const other = redis.duplicate();
const popped = other.blpop("list", 0);
await redis.rpush("list", "element");
assert.deepEqual(await popped, ["list", "element"]);

await other.subscribe("news");
const heard = once(other, "message");
assert.equal(await redis.publish("news", "hello"), 1);
assert.deepEqual(await heard, ["news", "hello"]);

await Promise.all([redis.quit(), other.quit()]);
console.log("passed");
