"""An amplifier for tests, as its own process. Its first channel is the sample's index."""

import json
import sys
import time

import numpy as np

from bci_desk.simulation.link import LINKS, Link
from bci_desk.streams.header import DTYPES, ChannelHeader, Chunk, StreamHeader
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import Outlet


class Source:
    def __init__(self, name, channels=4, rate=500, format="float32", type="EEG", **quirks):
        described = [[]] * channels if isinstance(channels, int) else channels
        headers = tuple(ChannelHeader(*channel) for channel in described)
        self.outlet = Outlet(
            StreamHeader(name, type, rate, format, headers, quirks.get("source_id", name))
        )
        self.rate, self.quirks = quirks.get("true_rate", rate or 5), quirks
        noise = np.random.default_rng(0).normal(quirks.get("offset", 0), 8, (4001, len(headers)))
        self.noise = (noise * quirks.get("gain", 1)).astype(
            DTYPES[format] if format != "string" else float
        )
        self.link = Link(LINKS[quirks.get("link", "ideal")], self.rate)
        self.start, self.sent = clock(), 0

    def push(self):
        index = np.arange(self.sent, int((clock() - self.start) * self.rate))
        self.sent += len(index)
        values = self.noise[index % len(self.noise)]
        values[:, 0] = index
        if "trigger" in self.quirks:
            column, idle, code = self.quirks["trigger"]
            values[:, column] = np.where(index % self.rate > 0.95 * self.rate, code, idle)
        if words := self.quirks.get("words"):
            values = np.array([[words[k % len(words)]] for k in index], object)
        shift = self.quirks.get("shift", 0)
        self.link.send(Chunk(self.start + (index + 1) / self.rate, values))
        for chunk in self.link.arrived_by(clock()):
            self.outlet.push(Chunk(chunk.times + shift, chunk.values))


if __name__ == "__main__":
    sources = [Source(**spec) for spec in json.loads(sys.argv[1])]
    print("ready", flush=True)
    while True:
        time.sleep(0.01)
        for source in sources:
            source.push()
