// usage: node node-redis.js PORT PASSWORD PROTOCOL
import assert from "node:assert/strict";
import { createClient, WatchError } from "redis";

const [port, password, protocol] = process.argv.slice(2);
const redis = await createClient({
  socket: { host: "127.0.0.1", port: Number(port), reconnectStrategy: false },
  password, RESP: Number(protocol), database: 1, name: "node",
}).connect();
const other = await redis.duplicate().connect();
const keys = Array.from({ length: 100 }, (_, i) => `key:${i}`);

await Promise.all(keys.map((key) => redis.set(key, key)));
assert.deepEqual(await redis.mGet(keys), keys);
const scanned = [];
for await (const batch of redis.scanIterator()) scanned.push(...batch);
assert.deepEqual(scanned.sort(), keys.sort());

assert.deepEqual(await redis.multi().zAdd("z", { score: 1.5, value: "m" }).zScore("z", "m").exec(),
  [1, 1.5]);
await redis.watch("n");
await other.incr("n");
await assert.rejects(redis.multi().incr("n").exec(), WatchError);
assert.equal((await redis.clientInfo()).name, "node");

let hear;
const heard = new Promise((resolve) => { hear = resolve; });
await other.sSubscribe("shard", hear);
assert.equal(await redis.sPublish("shard", "hello"), 1);
assert.equal(await heard, "hello");

await Promise.all([redis.close(), other.close()]);
console.log("passed");
