"""Save in.cf32, which has four channels, with GNU Radio's own sinks. It runs under the system's Python."""

from gnuradio import blocks, gr

graph, split = gr.top_block(), blocks.deinterleave(gr.sizeof_gr_complex)
graph.connect(blocks.file_source(gr.sizeof_gr_complex, "in.cf32"), split)
wav = blocks.wavfile_sink("gr.wav", 8, 48000, blocks.FORMAT_WAV, blocks.FORMAT_PCM_16)
for m in range(4):
    parts = blocks.complex_to_float()
    graph.connect((split, m), blocks.file_sink(gr.sizeof_gr_complex, f"gr{m}.dat"))
    graph.connect((split, m), blocks.complex_to_interleaved_short(False, 32767), blocks.file_sink(2, f"gr{m}.sc16"))
    graph.connect((split, m), blocks.complex_to_interleaved_char(False, 127), blocks.file_sink(1, f"gr{m}.cs8"))
    graph.connect((split, m), parts)
    for k in range(2):
        graph.connect((parts, k), (wav, 2 * m + k))
graph.run()
wav.close()
