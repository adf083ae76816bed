"""Many HTTP clients at little cost, since they share the cores with the service under test."""

import asyncio
import json
import time

import orjson

from tests.harness import RedisServer


def durable_redis(folder):
    """As `lsq serve` sets it up."""
    return RedisServer(folder, "--appendfsync", "always", "--auto-aof-rewrite-min-size", "512mb")


def request_bytes(method, path, fields=None):
    body = b"" if fields is None else json.dumps(fields).encode()
    return (
        f"{method} {path} HTTP/1.1\r\nHost: lsq\r\nContent-Length: {len(body)}\r\n\r\n".encode()
        + body
    )


async def _client(port, numbered, replies):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    for number, request in numbered:
        started = time.perf_counter()
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(head.split(b"content-length: ")[1].split(b"\r")[0]))
        assert head.startswith(b"HTTP/1.1 200"), body
        replies[number] = (time.perf_counter() - started, orjson.loads(body))
    writer.close()


def exchange(port, requests, clients):
    """(seconds, parsed reply) for each of `requests`, sent over that many connections."""
    replies, numbered = [None] * len(requests), enumerate(requests)

    async def run():
        await asyncio.gather(*(_client(port, numbered, replies) for _ in range(clients)))

    asyncio.run(run())
    return replies
