// Opens recordings with Foxglove's own libraries, by the index, and decodes every message.
import { readFile } from "node:fs/promises";

import rosmsg from "@foxglove/rosmsg";
import serialization from "@foxglove/rosmsg2-serialization";
import zstd from "@foxglove/wasm-zstd";
import { McapIndexedReader } from "@mcap/core";

const text = (bytes) => new TextDecoder().decode(bytes);

function decoderFor(channel, schema) {
  const encodings = `${channel.messageEncoding} with ${schema?.encoding}`;
  if (encodings === "cdr with ros2msg") {
    const reader = new serialization.MessageReader(rosmsg.parse(text(schema.data), { ros2: true }));
    return (data) => {
      const message = reader.readMessage(data);
      if (reader.lastReadHadTrailingBytes()) throw new Error(`${channel.topic}: bytes left over`);
      return message;
    };
  }
  if (encodings === "json with jsonschema") {
    const fields = Object.entries(JSON.parse(text(schema.data)).properties);
    return (data) => {
      const message = JSON.parse(text(data));
      const odd = fields.find(([name, { type }]) => typeof message[name] !== type);
      if (odd) throw new Error(`${channel.topic}: ${odd[0]} is not a ${odd[1].type}`);
      return message;
    };
  }
  throw new Error(`${channel.topic}: viewers do not read ${encodings}`);
}

async function countMessages(path) {
  const file = await readFile(path);
  const reader = await McapIndexedReader.Initialize({
    readable: {
      size: async () => BigInt(file.length),
      read: async (start, size) => file.subarray(Number(start), Number(start + size)),
    },
    decompressHandlers: { zstd: (bytes, size) => zstd.decompress(bytes, Number(size)) },
  });
  const decoders = new Map();
  for (const [id, channel] of reader.channelsById) {
    decoders.set(id, decoderFor(channel, reader.schemasById.get(channel.schemaId)));
  }
  const counts = {};
  for await (const { channelId, data } of reader.readMessages({ validateCrcs: true })) {
    decoders.get(channelId)(data);
    const { topic } = reader.channelsById.get(channelId);
    counts[topic] = (counts[topic] ?? 0) + 1;
  }
  return counts;
}

await zstd.isLoaded;
for (const path of process.argv.slice(2)) {
  try {
    console.log(path, JSON.stringify(await countMessages(path)));
  } catch (error) {
    console.error(`${path}: ${error.message}`);
    process.exitCode = 1;
  }
}
