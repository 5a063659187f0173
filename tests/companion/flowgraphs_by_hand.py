"""Flowgraphs that GNU Radio's Python runs for the tests. Each prints what it saw as JSON."""

import json
import os
import sys
import time

sys.path.append(os.path.expanduser("~/.local/share/doaflow/companion"))

import numpy as np
import pmt
from doaflow_blocks.finder import DirectionFinder
from doaflow_blocks.source import ArraySource
from gnuradio import blocks, gr


def recording(path, antennas, listen):
    top, store, bearings = gr.top_block(), blocks.message_debug(), blocks.vector_sink_f()
    source = ArraySource(int(antennas), path, options="--rate 48k --frequency 100M")
    settings = {"shape": "line", "spacing": "0.5wl", "frequency": 200e6, "page": "serve", "listen": listen}
    finder = DirectionFinder(int(antennas), 48000, "--station 'a $HOME; b'", **settings)
    for antenna in range(int(antennas)):
        top.connect((source, antenna), (finder, antenna))
    top.connect(finder, bearings)
    top.msg_connect(finder, "records", store, "store")
    top.run()
    records = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
    return {"records": records, "bearings": bearings.data()}


def change():
    """A simulated transmitter at 20 degrees. The heading is set during the run."""
    top, bearings = gr.top_block(), blocks.vector_sink_f()
    array = {"rate": 48000, "array": "ula:3", "spacing": "0.5wl"}
    source = ArraySource(3, transmitters="azimuth=20,snr_db=30", real_time=True, **array)
    finder = DirectionFinder(3, **array)
    for antenna in range(3):
        top.connect((source, antenna), (finder, antenna))
    top.connect(finder, bearings)
    top.start()
    for least in (0, 100):
        while not any(each > least for each in bearings.data()):
            time.sleep(0.02)
        finder.change(heading=100, **array)
    top.stop()
    top.wait()
    return bearings.data()


def compass():
    """The number of red pixels, which are the needle's tip, and the angle after each group of numbers."""
    from gnuradio import qtgui
    from PyQt5 import Qt

    application, seen = Qt.QApplication([]), []
    dial = qtgui.GrCompass("", 100, -1)
    DirectionFinder(2, 48000)
    for numbers in ([359, 1], [-999]):
        dial.work([np.array(numbers, np.float32)], [])
        application.processEvents()
        image = dial.grab().toImage()
        pixels = [image.pixel(x, y) for x in range(image.width()) for y in range(image.height())]
        seen.append([pixels.count(0xFFFF0000), float(dial.next_angle)])
    return seen


print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
