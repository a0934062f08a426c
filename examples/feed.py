"""Submit a few tasks and follow them to their end, with only pyzmq and msgpack: python feed.py ENDPOINT"""

import sys
import time
from typing import Any

import msgpack
import zmq

context = zmq.Context()


def ask(op: str, **fields: Any) -> Any:
    """Every request is safe to repeat, so wait out a scheduler that is silent, busy or has no mission yet."""
    for _ in range(120):
        with context.socket(zmq.REQ) as socket:  # a new one, since REQ cannot send twice in a row
            socket.linger = 0
            socket.connect(sys.argv[1])
            socket.send(msgpack.packb({"v": 1, "op": op, **fields}))
            reply = msgpack.unpackb(socket.recv()) if socket.poll(3000) else None
        if reply and reply["ok"]:
            return reply
        if reply and reply["error"]["code"] not in ("busy", "unknown_mission"):
            sys.exit(reply["error"]["message"])
        time.sleep(0.5)
    sys.exit(f"gave up waiting for a mission at {sys.argv[1]}")


places = {"athens": (38.1, 23.7), "yellowknife": (62.5, -114.4), "yakutsk": (62.0, 129.7)}
tasks = {f"fire-{name}-{time.time():.0f}": {"lat": lat, "lon": lon} for name, (lat, lon) in places.items()}
if rejected := ask("submit", tasks=[{"id": key, "priority": 20, **at} for key, at in tasks.items()])["rejected"]:
    sys.exit(f"rejected: {rejected}")
states = dict.fromkeys(tasks, "sent")
while {"sent", "accepted", "scheduled"} & set(states.values()):
    time.sleep(0.5)
    found = ask("status", tasks=list(tasks))["tasks"] or sys.exit("the mission was replaced, and the tasks with it")
    for key, task in found.items():
        if task["state"] != states[key]:
            states[key] = task["state"]
            print(key, task["state"], flush=True)
