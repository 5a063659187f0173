"""Run by the system's Python: send sources at -20 and 35 degrees through real GNU Radio, until killed."""

import sys

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

address, kind, tags, layout = sys.argv[1:]
CHANNELS, LENGTH, RATE = 5, 50_021, 200_000
rng = np.random.default_rng(0)
steering = np.exp(1j * np.pi * np.outer(np.arange(CHANNELS), np.sin(np.radians([-20, 35]))))
x = 3 * steering @ (rng.standard_normal((2, LENGTH, 2)) @ [1, 1j]) + rng.standard_normal((CHANNELS, LENGTH, 2)) @ [
    1,
    1j,
]

extras = pmt.dict_add(pmt.make_dict(), pmt.intern("taps"), pmt.init_c32vector(2, [1j, 2]))
values = {
    "rx_rate": pmt.from_double(RATE),
    "rx_freq": pmt.from_double(433.92e6),
    "rx_time": pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(0.25)),
    "other": pmt.list4(extras, pmt.from_long(-3), pmt.from_complex(1j), pmt.make_vector(2, pmt.PMT_T)),
}
marks = [gr.tag_utils.python_to_tag((0, pmt.intern(key), value, pmt.intern("radio"))) for key, value in values.items()]

top = gr.top_block()
vector = layout == "vector"
merge = blocks.streams_to_vector(gr.sizeof_gr_complex, CHANNELS) if vector else blocks.interleave(gr.sizeof_gr_complex)
for m in range(CHANNELS):
    # A radio tags its first sample only, while a repeating vector source would tag every round.
    first, rest = blocks.vector_source_c(x[m], False, 1, marks), blocks.vector_source_c(x[m], True)
    joined = blocks.stream_mux(gr.sizeof_gr_complex, [LENGTH, 1 << 30])
    top.connect(first, (joined, 0))
    top.connect(rest, (joined, 1))
    top.connect(joined, blocks.throttle(gr.sizeof_gr_complex, RATE), (merge, m))
make_sink = zeromq.pub_sink if kind == "sub" else zeromq.push_sink
sink = make_sink(gr.sizeof_gr_complex, CHANNELS if vector else 1, address, 100, tags == "1")
sink.set_max_noutput_items(1024)  # Interleaved messages then end in mid-snapshot.
top.connect(merge, sink)
top.run()
