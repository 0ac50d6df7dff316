// usage: node tls.js PORT USER PASSWORD CA CERT KEY
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import Redis from "ioredis";

const [port, username, password, ...files] = process.argv.slice(2);
const [ca, cert, key] = files.map((path) => readFileSync(path));
const redis = new Redis({
  host: "127.0.0.1", port, username, password, tls: { ca, cert, key }, retryStrategy: null,
});
assert.equal(await redis.acl("whoami"), username);
assert.equal(await redis.get("k"), "v");
await redis.quit();
console.log("passed");
