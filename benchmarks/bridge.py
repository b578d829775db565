"""The bridge, fed by an imitation Cyton on a pseudo-terminal. POSIX only.

python -m benchmarks.bridge delay      what it adds to a sample's delay, and what unplugging costs
python -m benchmarks.bridge session    real EEG through the console, against `evaluate` (7 minutes)
"""

import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.cyton import Cyton
from benchmarks.isolation import isolated

LENGTH_S = 60
UNPLUGGED_S = 5


def delay(folder: Path) -> None:
    """From a packet's write to the terminal until its sample leaves an inlet in another process.

    That takes in the terminal, BrainFlow and LSL, so it bounds what the bridge adds.
    """
    import numpy as np
    import psutil

    from acquisition.live import lsl
    from acquisition.live.amplifier import find_amplifier

    def cpu_share(since: tuple[float, float]) -> float:
        return (sum(bridge.cpu_times()[:2]) - since[0]) / (time.monotonic() - since[1])

    def now() -> tuple[float, float]:
        return sum(bridge.cpu_times()[:2]), time.monotonic()

    with Cyton(folder / "port", lambda index: [index] * 8) as cyton:
        command = [sys.executable, "-m", "bcicoach", "bridge", "cyton", "--port", str(cyton.port)]
        with psutil.Popen(command, stderr=subprocess.DEVNULL) as bridge:
            try:
                inlet = lsl.Inlet(find_amplifier("OpenBCI Cyton", 30))
                delays_ms, stamp_errors_ms, began = [], [], now()
                to_lsl_s = lsl.local_clock() - time.monotonic()
                while time.monotonic() - began[1] < LENGTH_S:
                    values, stamps = inlet.pull(1, 1.0)
                    arrived_s = time.monotonic()
                    for index, stamp in zip(np.rint(values[:, 0]).tolist(), stamps, strict=True):
                        delays_ms.append(1e3 * (arrived_s - cyton.written_s[int(index)]))
                        stamp_errors_ms.append(1e3 * (stamp - to_lsl_s - cyton.due_s(int(index))))
                serving, load = cpu_share(began), os.getloadavg()[0]
                cyton.unplug()
                began = now()
                time.sleep(UNPLUGGED_S)
                unplugged = cpu_share(began)
                inlet.pull(1, 0)
                cyton.plug_in()
                plugged_s = time.monotonic()
                if not len(inlet.pull(1, 30)[1]):
                    sys.exit("The bridge did not reconnect.")
                back_s = time.monotonic() - plugged_s
            finally:
                bridge.terminate()
    median, high, highest = np.percentile(delays_ms, (50, 95, 99))
    print(f"{len(delays_ms)} samples, at a load of {load:.1f} on {os.cpu_count()} cores")
    print(f"Delay: median {median:.2f} ms, 95% {high:.2f} ms, 99% {highest:.2f} ms")
    print(f"Stamp less true time: {min(stamp_errors_ms):.2f} to {max(stamp_errors_ms):.2f} ms")
    print(f"Share of a core: {serving:.1%} serving, {unplugged:.1%} in {UNPLUGGED_S} s unplugged")
    print(f"Samples came again {back_s:.1f} s after plugging in")


def main() -> None:
    """Run the part that the argument names."""
    with isolated() as folder:
        if sys.argv[1:] == ["delay"]:
            delay(folder)
        elif sys.argv[1:2] == ["session"]:
            from benchmarks.bridge_session import session

            session(folder, *map(int, sys.argv[2:]))
        else:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
