"""A stand-in for sounddevice, for the devices and faults that a virtual one cannot have."""

import threading
from types import SimpleNamespace

import numpy as np

MME, DIRECT_SOUND, WASAPI, KERNEL = range(4)


class FaultyLibrary:
    """Like PortAudio, it lists what was `connected` when it was last started."""

    PortAudioError = RuntimeError
    WasapiSettings = dict

    def __init__(self):
        self.connected = [("USB headset", MME)]
        self.busy_interfaces = set()
        self.opened = []
        self.answers = threading.Event()
        self.answers.set()
        self._initialized = 0
        self._initialize()

    def _initialize(self):
        self._initialized += 1
        self._listed = list(self.connected)

    def _terminate(self):
        self._initialized -= 1

    def query_hostapis(self):
        names = ("MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS")
        firsts = {api: index for index, (_, api) in reversed(list(enumerate(self._listed)))}
        return [
            {"name": name, "default_output_device": firsts.get(api, -1)}
            for api, name in enumerate(names)
        ]

    def query_devices(self, kind=None):
        devices = [
            {
                "name": name,
                "index": index,
                "hostapi": api,
                "max_output_channels": 1,
                "default_samplerate": 16000.0,
                "default_low_output_latency": 0.003 if api == WASAPI else 0.09,
            }
            for index, (name, api) in enumerate(self._listed)
        ]
        return devices[0] if kind else [*devices, {"name": "microphone", "max_output_channels": 0}]

    def check_output_settings(self, device, **settings):
        if self._listed[device][1] in self.busy_interfaces:
            raise RuntimeError("Device unavailable")

    def OutputStream(self, callback, finished_callback, **settings):
        self.check_output_settings(**settings)
        self.opened.append(settings)
        self.callback, self.die = callback, finished_callback
        wait = self.answers.wait
        latency_s = settings["latency"] + 0.002
        return SimpleNamespace(start=self.block, stop=wait, close=wait, latency=latency_s)

    def block(self):
        out = np.ones((160, 1), np.float32)
        self.callback(out, 160, None, None)
        return out
