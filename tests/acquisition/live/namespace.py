"""Runs inside a network namespace that has no way out: we publish, and others search.

The readers are MNE-LSL's own liblsl with no configuration, which multicasts. So this refuses to
run where there is any interface but loopback. They call it through pylsl, which loads far sooner.
"""

import json
import os
import socket
import subprocess
import sys

READER = """
import importlib.util, json, os, pathlib, sys
sys.stdin.readline()
(library,) = pathlib.Path(importlib.util.find_spec("mne_lsl").origin).parent.rglob("liblsl.so*")
os.environ["PYLSL_LIB"] = str(library)
from pylsl import StreamInlet, resolve_streams
assert str(library.resolve()) in pathlib.Path("/proc/self/maps").read_text()
found = {info.name(): info for info in resolve_streams(4)}
heard = None
if info := found.get("bcicoach-markers"):
    inlet = StreamInlet(info)
    inlet.open_stream(30)
    heard = inlet.pull_sample(30)[0]
print(json.dumps({"streams": sorted(found), "heard": heard}))
"""


def ip(words, pid=None):
    inside = ["nsenter", f"--net=/proc/{pid}/ns/net"] if pid else []
    subprocess.run([*inside, "ip", *words.split()], check=True)


def reader(*prefix):
    command = [*prefix, "sh", "-c", 'echo && exec "$@"', "-", sys.executable, "-c", READER]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    process.stdout.readline()  # It is now in its own namespace, if it was to have one.
    return process


def connect(neighbour):
    """A cable between this namespace and the neighbour's, and to nothing else."""
    ip(f"link add here type veth peer name there netns {neighbour.pid}")
    for name, host, pid in (("here", 1, None), ("there", 2, neighbour.pid)):
        ip(f"address add 192.0.2.{host}/24 dev {name}", pid)
        ip(f"link set {name} up", pid)
        ip("link set lo up", pid)
        ip(f"route add default dev {name}", pid)


def main(scenario):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    ip("link set lo up")
    del os.environ["LSLAPICFG"]
    readers = {"here": reader()}
    if scenario != "unplugged":
        readers["neighbour"] = reader("unshare", "--net")
        connect(readers["neighbour"])

    from acquisition.live import lsl
    from app.runtime.publisher import Publisher
    from protocols.definition.loading import builtin
    from protocols.messages.events import Mark

    lsl.configure(network="lab" if scenario == "lab" else None)
    publisher = Publisher(builtin("screening"), simulated=True)
    publisher.use_protocol(builtin("coach"))  # Opens two of the outlets anew.
    for process in readers.values():
        process.stdin.write("\n")
        process.stdin.flush()
    while any(process.poll() is None for process in readers.values()):
        publisher.take(Mark(0, "beep"))
        lsl.find_streams(0.1)
    publisher.close()
    print(json.dumps({name: json.load(process.stdout) for name, process in readers.items()}))


if __name__ == "__main__":
    main(sys.argv[1])
