id: doaflow_source
label: doaflow Source
category: '[doaflow]'
flags: [python, throttle]

parameters:
- id: kind
  label: Input
  dtype: enum
  default: simulated
  options: [simulated, recording, kraken, kraken2]
  option_labels: [Simulated array, Recording, Kraken (Heimdall v1), Kraken (v2 suite)]
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
  hide: part
- id: layout
  label: Array
  dtype: enum
  default: line
  options: [line, circle, other]
  option_labels: [Line, Circle, Other]
  hide: ${ 'none' if kind == 'simulated' else 'all' }
- id: array
  label: Layout or CSV file
  dtype: string
  default: 'ura:2x2'
  hide: ${ 'none' if kind == 'simulated' and layout == 'other' else 'all' }
- id: spacing
  label: Spacing
  dtype: string
  default: 0.5wl
  hide: ${ 'all' if kind != 'simulated' or layout == 'circle' or (layout == 'other' and array.lower().endswith('.csv')) else 'none' }
- id: radius
  label: Radius
  dtype: string
  default: 0.2m
  hide: ${ 'none' if kind == 'simulated' and layout == 'circle' else 'all' }
- id: transmitters
  label: Transmitters
  dtype: string
  default: azimuth=20,snr_db=10
  hide: ${ 'none' if kind == 'simulated' else 'all' }
- id: rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
  hide: ${ 'none' if kind == 'simulated' else 'all' }
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: 433.92e6
  hide: ${ 'none' if kind == 'simulated' else 'all' }
- id: path
  label: File
  dtype: file_open
  hide: ${ 'none' if kind == 'recording' else 'all' }
- id: real_time
  label: Real time
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if kind in ('kraken', 'kraken2') else 'part' if real_time else 'none' }
- id: host
  label: Host
  dtype: string
  default: 127.0.0.1
  hide: ${ 'none' if kind in ('kraken', 'kraken2') else 'all' }
- id: tune
  label: Tune to (Hz)
  dtype: real
  default: '0'
  hide: ${ 'all' if kind not in ('kraken', 'kraken2') else 'none' if tune else 'part' }
- id: gain
  label: Gain (dB or auto)
  dtype: string
  hide: ${ 'all' if kind not in ('kraken', 'kraken2') else 'none' if gain else 'part' }
- id: more
  label: More options
  dtype: string
  hide: ${ 'none' if more else 'part' }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ antennas >= 1 }

templates:
  imports: |-
    import site
    site.addsitedir(@FOLDER@)
    import doaflow_blocks.source
  make: |-
    doaflow_blocks.source.ArraySource(
        antennas=${antennas},
    % if kind == 'simulated':
        shape='${layout}',
        array=${array},
        spacing=${spacing},
        radius=${radius},
        transmitters=${transmitters},
        rate=${rate},
        frequency=${frequency},
        real_time=${real_time},
    % elif kind == 'recording':
        address=${path},
        real_time=${real_time},
    % else:
        address='${kind}://' + ${host},
        tune=${tune},
        gain=${gain},
    % endif
        options=${more},
    )

documentation: |-
  Gives a simulated array, a recording or a KrakenSDR as one stream per antenna. Antennas must match the input; a Kraken has 5.

  Transmitters: The settings of each simulated transmitter, with a semicolon between transmitters, such as azimuth=20,snr_db=10; azimuth=-35,waveform=fm. "doaflow blocks SimulatedSource" lists them.
  File: Any file that doaflow reads, such as SigMF, NumPy or WAV.
  Real time: Gives the samples no faster than their sample rate, so the flowgraph needs no Throttle.
  Host: The Kraken's computer, with :PORT if it is not the usual one.
  Tune to, Gain: 0 and an empty field leave the radio as it is.
  More options: Other options of "doaflow simulate" or "doaflow record", such as --duration 10 or --file-type cu8 --channels 5.

  The settings are read once, when the flowgraph starts. The streams carry the tags rx_rate, rx_freq and rx_time, where those are known.

file_format: 1
