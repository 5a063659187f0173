"""What the blocks that fit steering vectors share."""

import functools

from ...dsp.estimation.likelihood import Model, make_model
from ...runtime import BadInput, Stream


@functools.lru_cache(maxsize=64)
def model_of(stream: Stream) -> Model:
    """The likelihood model of a frame's stream. Not for `start`: a radio states its frequency later."""
    array = stream.geometry
    try:
        return make_model(array.positions(stream.frequency), array.circle, stream.augmented, stream.noise_moments)
    except ValueError as error:
        raise BadInput(str(error)) from None
