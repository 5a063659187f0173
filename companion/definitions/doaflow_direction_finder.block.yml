id: doaflow_direction_finder
label: doaflow Direction Finder
category: '[doaflow]'
flags: [python]

parameters:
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
- id: array
  label: Layout or CSV file
  dtype: string
  default: 'ura:2x2'
  hide: ${ 'none' if layout == 'other' else 'all' }
- id: spacing
  label: Spacing
  dtype: string
  default: 0.5wl
  hide: ${ 'all' if layout == 'circle' or (layout == 'other' and array.lower().endswith('.csv')) else 'none' }
- id: radius
  label: Radius
  dtype: string
  default: 0.2m
  hide: ${ 'none' if layout == 'circle' else 'all' }
- id: rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if frequency else 'part' }
- id: heading
  label: Heading (degrees)
  dtype: string
  hide: ${ 'none' if heading else 'part' }
- id: calibration
  label: Calibration file
  dtype: file_open
  hide: ${ 'none' if calibration else 'part' }
- id: offset
  label: Offset (Hz, auto or all)
  dtype: string
  hide: ${ 'none' if offset else 'part' }
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if bandwidth else 'part' }
- id: window
  label: Window
  dtype: int
  default: '0'
  hide: ${ 'none' if window else 'part' }
- id: sources
  label: Transmitters
  dtype: string
  default: auto
  hide: ${ 'part' if sources == 'auto' else 'none' }
- id: track
  label: Track
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if track else 'part' }
- id: page
  label: Web page
  dtype: enum
  default: 'off'
  options: ['off', serve, open]
  option_labels: ['Off', Serve it, Serve and open it]
  hide: ${ 'part' if page == 'off' else 'none' }
- id: listen
  label: Page address
  dtype: string
  default: '127.0.0.1:8081'
  hide: ${ 'all' if page == 'off' else 'none' }
- id: more
  label: More options
  dtype: string
  hide: ${ 'none' if more else 'part' }

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- domain: stream
  label: bearing
  dtype: float
  optional: true
- domain: message
  id: records
  optional: true

asserts:
- ${ antennas >= 2 }
- ${ rate > 0 }

templates:
  imports: |-
    import site
    site.addsitedir(@FOLDER@)
    import doaflow_blocks.finder
  make: |-
    doaflow_blocks.finder.DirectionFinder(
        antennas=${antennas},
        shape='${layout}',
        array=${array},
        spacing=${spacing},
        radius=${radius},
        rate=${rate},
        frequency=${frequency},
        heading=${heading},
        calibration=${calibration},
        offset=${offset},
        bandwidth=${bandwidth},
        window=${window},
        sources=${sources},
        track=${track},
        page='${page}',
        listen=${listen},
        options=${more},
    )
  callbacks:
  # The names are quoted, because Companion puts `self.` before any bare word that is also a variable's name.
  - |-
    change(**{'shape': '${layout}', 'array': ${array}, 'spacing': ${spacing}, 'radius': ${radius}, 'rate': ${rate}, 'frequency': ${frequency}, 'heading': ${heading}, 'calibration': ${calibration}, 'offset': ${offset}, 'bandwidth': ${bandwidth}, 'window': ${window}, 'sources': ${sources}, 'track': ${track}, 'page': '${page}', 'listen': ${listen}, 'options': ${more}})

documentation: |-
  Finds the directions of transmitters. Connect one antenna to each input. In a line, input 0 is on the left, seen from behind. On a circle, input 0 is at the front and the others follow clockwise.

  bearing: The strongest trusted bearing in degrees, clockwise from the front of the array, or from north if you give a heading. It is -999 when there is none, and a compass then has no needle. Each value comes 16 times. It suits a QT GUI Number Sink or Compass.
  records: One dictionary per window, with every transmitter, its error bar and its flags.

  Spacing, Radius: A length, such as 160mm, or wavelengths, such as 0.5wl. A length needs the Frequency.
  Frequency, Bandwidth, Window: 0 leaves the setting out.
  Offset: Watches only the subband at this distance from the centre, such as 300k. With auto it follows the strongest signal, and with all it finds every signal.
  More options: Other options of "doaflow estimate", such as --refine --tolerance 2.

  A setting that changes during a run restarts the estimator, which pauses the flowgraph for a moment.

file_format: 1
