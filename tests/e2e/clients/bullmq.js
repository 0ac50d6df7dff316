// usage: node bullmq.js PORT PASSWORD PROTOCOL
import assert from "node:assert/strict";
import { Queue, QueueEvents, Worker } from "bullmq";

const [port, password, protocol] = process.argv.slice(2);
const options = {
  connection: { host: "127.0.0.1", port: Number(port), password, protocol: Number(protocol) },
  prefix: "{bull}",
};
const queue = new Queue("squares", options);
const events = new QueueEvents("squares", { ...options, lastEventId: "0" });
const worker = new Worker("squares", async (job) => job.data.n ** 2, options);
await Promise.all([events.waitUntilReady(), worker.waitUntilReady()]);

const jobs = await queue.addBulk([2, 3, 4].map((n) => ({ name: "square", data: { n } })));
jobs.push(await queue.add("square", { n: 5 }, { delay: 20 }));
assert.deepEqual(await Promise.all(jobs.map((job) => job.waitUntilFinished(events))),
  [4, 9, 16, 25]);
assert.equal((await queue.getWorkers()).length, 1);

await Promise.all([worker.close(), events.close(), queue.close()]);
console.log("passed");
